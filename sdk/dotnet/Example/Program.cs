using System;
using System.IO;
using System.Linq;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Threading.Tasks;
using Azbridge.Callout;

// Asks one question for each line of its input, whose fields are separated by tabs:
// subject, resource, action, and any number of name=value parameters.
static class Program
{
    static async Task<int> Main(string[] args)
    {
        if (args.Length < 4)
        {
            Console.Error.WriteLine("usage: Example CA.pem CERT.pem KEY.pem URL...");
            return 2;
        }
        var options = new CalloutOptions
        {
            ClientCertificate = X509Certificate2.CreateFromPemFile(args[1], args[2]),
            Timeout = TimeSpan.FromSeconds(60),
        };
        options.ServerAuthorities.ImportFromPemFile(args[0]);
        foreach (var url in args.Skip(3))
        {
            options.Servers.Add(new Uri(url));
        }

        Console.OutputEncoding = new UTF8Encoding(false);
        using (var client = new CalloutClient(options))
        using (var input = new StreamReader(Console.OpenStandardInput(), Encoding.UTF8))
        {
            for (string line; (line = input.ReadLine()) != null;)
            {
                var fields = line.Split('\t');
                if (fields.Length < 3)
                {
                    Console.Error.WriteLine("want a subject, a resource and an action, separated by tabs");
                    return 2;
                }
                var question = new Question(fields[0], fields[1], fields[2]);
                foreach (var pair in fields.Skip(3).Select(field => field.Split('=', 2)))
                {
                    question.Parameters[pair[0]] = long.TryParse(pair.Last(), out var number) ? (object)number : pair.Last();
                }
                var answer = await client.AskAsync(question);
                Console.WriteLine($"{answer.Decision}\t{answer.Reason}");
            }
        }
        return 0;
    }
}
