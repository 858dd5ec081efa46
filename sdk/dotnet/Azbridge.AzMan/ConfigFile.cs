using System;
#if !NETFRAMEWORK
using System.IO;
using System.Linq;
using System.Reflection;
using System.Xml.Linq;
#endif
#if NET
using System.Text.Json;
#endif

namespace Azbridge.AzMan
{
    // Finds a connection string where each kind of application keeps them.
    static class ConfigFile
    {
        public static string ConnectionString(string name) => Environment.GetEnvironmentVariable("ConnectionStrings__" + name) ??
#if NETFRAMEWORK
            System.Configuration.ConfigurationManager.ConnectionStrings[name]?.ConnectionString;
#elif NET
            FromJson($"appsettings.{Stage}.json", name) ?? FromJson("appsettings.json", name) ?? FromXml(name);

        static string Stage => Environment.GetEnvironmentVariable("DOTNET_ENVIRONMENT") ?? Environment.GetEnvironmentVariable("ASPNETCORE_ENVIRONMENT") ?? "Production";

        static string FromJson(string file, string name) => Read(Path.Combine(AppContext.BaseDirectory, file), path =>
        {
            var lenient = new JsonDocumentOptions { CommentHandling = JsonCommentHandling.Skip, AllowTrailingCommas = true };
            using (var document = JsonDocument.Parse(File.ReadAllText(path), lenient))
            {
                return document.RootElement.EnumerateObject().Where(section => Same(section.Name, "ConnectionStrings"))
                    .SelectMany(section => section.Value.EnumerateObject()).Where(entry => Same(entry.Name, name))
                    .Select(entry => entry.Value.GetString()).LastOrDefault();
            }
        });
#else
            FromXml(name);
#endif

#if !NETFRAMEWORK
        static string FromXml(string name) => Read(AppDomain.CurrentDomain.GetData("APP_CONFIG_FILE") as string ?? Assembly.GetEntryAssembly()?.Location + ".config", path =>
            XDocument.Load(path).Elements().Elements("connectionStrings").Elements("add")
                .Where(entry => Same((string)entry.Attribute("name"), name)).Select(entry => (string)entry.Attribute("connectionString")).LastOrDefault());

        // A file that is there and cannot be read must not let the next one count.
        static string Read(string path, Func<string, string> find)
        {
            try
            {
                return File.Exists(path) ? find(path) : null;
            }
            catch (Exception e)
            {
                throw new ArgumentException($"{path}: {e.Message}", e);
            }
        }

        static bool Same(string a, string b) => string.Equals(a, b, StringComparison.OrdinalIgnoreCase);
#endif
    }
}
