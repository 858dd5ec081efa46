using System;
using System.Collections;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Text;
using System.Xml;
using System.Xml.Linq;

namespace Azbridge.Wire
{
    static class Names
    {
        public static readonly XNamespace Soap = "http://schemas.xmlsoap.org/soap/envelope/";
        public static readonly XNamespace Protocol = "urn:oasis:names:tc:SAML:2.0:protocol";
        public static readonly XNamespace Saml = "urn:oasis:names:tc:SAML:2.0:assertion";
        public static readonly XNamespace Schema = "http://www.w3.org/2001/XMLSchema";
        public static readonly XNamespace Instance = "http://www.w3.org/2001/XMLSchema-instance";
        public static readonly XNamespace Values = "urn:azbridge:values:1";
        public static readonly XNamespace Answers = "urn:azbridge:answers:1";

        public const string Operation = "http://www.gridforum.org/namespaces/2003/06/ogsa-authorization/saml/action/operation";
        public const string Query = "urn:azbridge:query";
        public const string SoapAction = "\"http://www.oasis-open.org/committees/security\"";
        public const string Unspecified = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";
        public const string Success = "urn:oasis:names:tc:SAML:2.0:status:Success";
    }

    // Writes an AuthzDecisionQuery. What XML cannot carry unchanged is an ArgumentException.
    static class Query
    {
        public static byte[] Write(Inquiry question, string id, DateTimeOffset now)
        {
            if (question.Actions.Concat(new[] { question.Subject }).Any(name => name.IndexOfAny(new[] { '\r', '\n' }) >= 0))
            {
                throw new ArgumentException("a subject or an action has a line break");
            }
            var query = new XElement(Names.Protocol + "AuthzDecisionQuery",
                new XAttribute(XNamespace.Xmlns + "samlp", Names.Protocol),
                new XAttribute(XNamespace.Xmlns + "saml", Names.Saml),
                Stamp(id, now),
                new XAttribute("Resource", question.Resource),
                new XElement(Names.Saml + "Subject",
                    new XElement(Names.Saml + "NameID", new XAttribute("Format", Names.Unspecified), question.Subject)),
                question.Actions.Select(action => new XElement(Names.Saml + "Action", new XAttribute("Namespace", question.Namespace), action)),
                question.Parameters.Count == 0 ? null : Evidence(question, id + "e", now));
            var envelope = new XElement(Names.Soap + "Envelope",
                new XAttribute(XNamespace.Xmlns + "soap", Names.Soap), new XElement(Names.Soap + "Body", query));

            var output = new MemoryStream();
            var settings = new XmlWriterSettings { Encoding = new UTF8Encoding(false), NewLineHandling = NewLineHandling.Entitize };
            using (var writer = XmlWriter.Create(output, settings))
            {
                envelope.Save(writer);
            }
            return output.ToArray();
        }

        static XAttribute[] Stamp(string id, DateTimeOffset now) => new[]
        {
            new XAttribute("ID", id),
            new XAttribute("Version", "2.0"),
            new XAttribute("IssueInstant", now.UtcDateTime.ToString("s", CultureInfo.InvariantCulture) + "Z"),
        };

        static XElement Evidence(Inquiry question, string id, DateTimeOffset now) =>
            new XElement(Names.Saml + "Evidence",
                new XAttribute(XNamespace.Xmlns + "xs", Names.Schema),
                new XAttribute(XNamespace.Xmlns + "xsi", Names.Instance),
                new XElement(Names.Saml + "Assertion",
                    Stamp(id, now),
                    new XElement(Names.Saml + "Issuer", "urn:azbridge:caller"),
                    new XElement(Names.Saml + "AttributeStatement", question.Parameters.Select(parameter =>
                        new XElement(Names.Saml + "Attribute", new XAttribute("Name", parameter.Key), Value(parameter.Value, 0))))));

        static XElement Value(object value, int depth)
        {
            const int maxDepth = 8;
            switch (value)
            {
                case null:
                    return new XElement(Names.Saml + "AttributeValue", new XAttribute(Names.Instance + "nil", true));
                case string text:
                    return Typed("string", text);
                case bool flag:
                    return Typed("boolean", flag);
                case byte _: case sbyte _: case short _: case ushort _: case int _: case uint _: case long _:
                    return Typed("long", value);
                case float _: case double _: case decimal _:
                    return Typed("double", value);
                case DateTime time:
                    return Typed("dateTime", new DateTimeOffset(time));
                case DateTimeOffset time:
                    return Typed("dateTime", time);
                case RawText raw:
                    return new XElement(Names.Saml + "AttributeValue", new XElement(Names.Values + "Base64", Convert.ToBase64String(new UTF8Encoding(false, true).GetBytes(raw.Text))));
                case WallTime time:
                    return new XElement(Names.Saml + "AttributeValue",
                        new XElement(Names.Values + "WallTime", time.Clock.ToString("yyyy-MM-dd'T'HH:mm:ss.fff", CultureInfo.InvariantCulture)));
                case IEnumerable items when depth < maxDepth:
                    return new XElement(Names.Saml + "AttributeValue",
                        new XElement(Names.Values + "List", items.Cast<object>().Select(item => Value(item, depth + 1))));
                default:
                    throw new ArgumentException($"a parameter of type {value.GetType().Name} cannot be sent");
            }
        }

        static XElement Typed(string type, object value) =>
            new XElement(Names.Saml + "AttributeValue", new XAttribute(Names.Instance + "type", "xs:" + type), value);
    }
}
