using System;
using System.Collections;
using System.Collections.Generic;
using System.Diagnostics;
using System.Globalization;
using System.Linq;
using System.Reflection;
using System.Security.Claims;
using System.Threading;
using System.Threading.Tasks;
using Azbridge.AzMan;

// Lets the Go tests call the library. Each line is "[name=]target.Member[*times]" and its arguments, between
// tabs, and gets one line back: the result, "!" and the exception, or with times the nanoseconds of one call.
// With "&" for "*", the calls are made at once, on threads of their own.
// An argument is TYPE:VALUE, with the value escaped as in a URL.
static class Driver
{
    static readonly Dictionary<string, object> Named = new Dictionary<string, object>();

    static void Main()
    {
        // One with decimal commas, and a dotless i.
        Thread.CurrentThread.CurrentCulture = new CultureInfo("tr-TR");
        for (string line; (line = Console.ReadLine()) != null;)
        {
            try
            {
                Console.WriteLine(Escape(Run(line.Split('\t'))));
            }
            catch (TargetInvocationException e)
            {
                Console.WriteLine(Escape($"!{e.InnerException.GetType().Name} {e.InnerException.HResult:X8} {e.InnerException.Message}"));
            }
        }
    }

    static string Run(string[] words)
    {
        var head = words[0].Split('=');
        var call = head.Last().Split('.', '*', '&');
        var target = call[0] == "new" ? Named["store"] = new AzAuthorizationStoreClass() : Named[call[0]];
        var methods = target.GetType().GetInterfaces().SelectMany(shape => shape.GetMethods()).ToList();
        var method = methods.FirstOrDefault(one => one.Name == call[1]) ?? methods.FirstOrDefault(one => one.Name == "get_" + call[1] && one.GetParameters().Length == words.Length - 1) ??
            methods.First(one => one.Name == "set_" + call[1]);
        var args = method.GetParameters().Select((parameter, i) => i + 1 >= words.Length ? parameter.DefaultValue :
            parameter.ParameterType.IsPrimitive ? Convert.ChangeType(Read(words[i + 1]), parameter.ParameterType) : Read(words[i + 1])).ToArray();
        if (words[0].Contains("&"))
        {
            var crowd = Enumerable.Range(0, int.Parse(call[2])).Select(_ => Task.Factory.StartNew(() => Show(method.Invoke(target, args)), TaskCreationOptions.LongRunning)).ToList();
            return string.Join(" ", crowd.Select(one => one.GetAwaiter().GetResult()).Distinct());
        }
        if (call.Length > 2)
        {
            var clock = Stopwatch.StartNew();
            for (var i = int.Parse(call[2]); i > 0; i--)
            {
                method.Invoke(target, args);
            }
            return ((long)(clock.Elapsed.TotalMilliseconds * 1e6 / int.Parse(call[2]))).ToString();
        }
        var result = method.Invoke(target, args);
        if (head.Length > 1)
        {
            Named[head[0]] = result;
        }
        if (method.GetParameters().Any(parameter => parameter.ParameterType.IsByRef))
        {
            return Show(result) + ((Named["cursor"] = args.Last()) == null ? " end" : " more");
        }
        return Show(result);
    }

    static object Read(string word)
    {
        var parts = word.Split(new[] { ':' }, 2);
        var text = Uri.UnescapeDataString(parts[1]);
        var plain = CultureInfo.InvariantCulture;
        switch (parts[0])
        {
            case "null": return null;
            case "named": return Named[text];
            case "list": return text.Split(new[] { '\t' }, StringSplitOptions.RemoveEmptyEntries).Select(Read).ToArray();
            case "ints": return text.Split(',').Select(int.Parse).ToArray();
            case "grid": return new int[1, 1];
            case "object": return new object();
            case "guid": return Guid.Parse(text);
            case "enum": return Enum.Parse(typeof(DayOfWeek), text);
            case "Utc": case "Local": case "Unspecified":
                return DateTime.SpecifyKind(DateTime.Parse(text, plain), (DateTimeKind)Enum.Parse(typeof(DateTimeKind), parts[0]));
            case "identity": // "Name=x PrimarySid=y ..."
                return new ClaimsIdentity(text.Split(' ').Select(claim => claim.Split('=')).Select(claim => new Claim(ClaimType(claim[0]), claim[1])), "test");
            default: return Convert.ChangeType(text, Type.GetType("System." + parts[0], true), plain);
        }
    }

    static string ClaimType(string name) => (string)typeof(ClaimTypes).GetField(name).GetValue(null);

    static string Show(object value) => value is string text ? text : value is IAzObject part ? part.Name :
        value is IEnumerable items ? "[" + string.Join("|", items.Cast<object>().Select(Show)) + "]" :
        value is IConvertible ? Convert.ToString(value, CultureInfo.InvariantCulture) : "ok";

    static string Escape(string text) => string.Concat(System.Text.Encoding.UTF8.GetBytes(text).Select(b => b < ' ' || b > '~' || b == '%' ? $"%{b:X2}" : ((char)b).ToString()));
}
