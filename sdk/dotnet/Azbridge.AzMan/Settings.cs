using System;
using System.Data.Common;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Text.RegularExpressions;

namespace Azbridge.AzMan
{
    // What a store's URL says: a server's URL, a connection string, or "azbridge:NAME" for one in the config file.
    sealed class Settings
    {
        const string Named = "azbridge:";

        static readonly string[] Keys =
            { "Servers", "Timeout", "Token", "TokenFile", "Certificate", "CertificatePassword", "Thumbprint", "Authorities", "Domain", "AzMan", "AzManType" };

        readonly DbConnectionStringBuilder values = new DbConnectionStringBuilder();

        // A fault is an ArgumentException, whose message repeats no value: one may be a secret.
        public Settings(string url)
        {
            var text = url?.Trim() ?? "";
            if (text.StartsWith(Named, StringComparison.OrdinalIgnoreCase))
            {
                var name = text.Substring(Named.Length).Trim('/');
                text = ConfigFile.ConnectionString(name)?.Trim() ?? throw new ArgumentException($"the application's config has no connection string \"{name}\"");
            }
            if (text == "")
            {
                throw new ArgumentException("the store's URL is missing or empty");
            }
            if (Regex.IsMatch(text, "^ms(xml|ldap|sql):", RegexOptions.IgnoreCase))
            {
                throw new ArgumentException("the store's URL must be azbridge's: https://HOST:PORT, or azbridge:NAME for a connection string. AzMan's own goes in that string's key AzMan");
            }
            values.ConnectionString = Regex.IsMatch(text, "^https?://", RegexOptions.IgnoreCase) ? "Servers=" + text : text;
            if (values.Keys.Cast<string>().FirstOrDefault(key => !Keys.Contains(key, StringComparer.OrdinalIgnoreCase)) is string unknown)
            {
                var shown = Regex.IsMatch(unknown, "^[a-z ]{1,20}$", RegexOptions.IgnoreCase) ? $" \"{unknown}\"" : "";
                throw new ArgumentException($"the connection string has an unknown key{shown}; its keys are {string.Join(", ", Keys)}");
            }
            // The parser drops such a key. Without AzMan, a site would be cut over by accident.
            if (Keys.FirstOrDefault(key => this[key] == null && Regex.IsMatch(text, $@"(^|;)\s*{key}\s*=", RegexOptions.IgnoreCase)) is string empty)
            {
                throw new ArgumentException($"the connection string's {empty} is empty; give it a value, or leave it out");
            }
            if (this["Token"] != null && this["TokenFile"] != null || this["Certificate"] != null && this["Thumbprint"] != null)
            {
                throw new ArgumentException("give either Token or TokenFile, and either Certificate or Thumbprint");
            }
            if (this["AzManType"] != null && this["AzMan"] == null)
            {
                throw new ArgumentException("AzManType goes with AzMan");
            }
        }

        public string this[string key] => values.TryGetValue(key, out var value) && (string)value != "" ? (string)value : null;

        public Uri[] Servers => (this["Servers"] ?? "").Split(new[] { ',', ' ', '\t', '\r', '\n' }, StringSplitOptions.RemoveEmptyEntries)
            .Select(text => Uri.TryCreate(text, UriKind.Absolute, out var url) && url.UserInfo == "" ? url : null).ToArray();

        public TimeSpan Timeout
        {
            get
            {
                var match = Regex.Match(this["Timeout"] ?? "5s", @"^([0-9]{1,6}(?:\.[0-9]+)?) ?(ms|s)$");
                if (!match.Success)
                {
                    throw new ArgumentException("Timeout must be a time such as 5s or 500ms");
                }
                return TimeSpan.FromMilliseconds(double.Parse(match.Groups[1].Value, CultureInfo.InvariantCulture) * (match.Groups[2].Value == "s" ? 1000 : 1));
            }
        }

        // A relative path, and "~/", start from the application's folder.
        public string PathOf(string key) => this[key] == null ? null : Path.Combine(Home, Regex.Replace(this[key], @"^~[/\\]", ""));

        // As in the role provider, "/~/" stands for the application's folder.
        public string AzMan => this["AzMan"]?.Replace("/~/", "/" + Home.Replace('\\', '/').TrimEnd('/') + "/");

        static string Home => AppDomain.CurrentDomain.BaseDirectory;
    }
}
