using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Xml;
using System.Xml.Linq;

namespace Azbridge.Wire
{
    // Reads the reply to one query. One that does not answer it, now, is an InvalidDataException.
    sealed class Reply
    {
        const int MaxDepth = 32;

        static readonly XName InstanceType = Names.Instance + "type";

        readonly Inquiry question;
        readonly string id;
        readonly DateTimeOffset earliest, latest;

        public Reply(Inquiry question, string id, DateTimeOffset now, TimeSpan skew)
        {
            this.question = question;
            this.id = id;
            earliest = now - skew;
            latest = now + skew;
        }

        // Returns a ruling for each action, in order.
        public Ruling[] Read(byte[] body)
        {
            var envelope = Parse(body);
            Require(envelope.Name == Names.Soap + "Envelope", "it is no SOAP 1.1 envelope");
            var content = One(envelope, Names.Soap + "Body");
            Require(content.Elements().Count() == 1, "its Body does not hold exactly one element");
            var response = One(content, Names.Protocol + "Response");
            Require((string)response.Attribute("InResponseTo") == id, "InResponseTo is not the query's id");
            CheckIssued(response);

            var status = One(response, Names.Protocol + "Status");
            var code = (string)One(status, Names.Protocol + "StatusCode").Attribute("Value");
            var message = (string)status.Element(Names.Protocol + "StatusMessage");
            if (code != Names.Success)
            {
                throw new InvalidDataException($"SAML status {code}: {message}");
            }
            Require(response.Element(Names.Saml + "EncryptedAssertion") == null, "it has an encrypted assertion");

            var assertions = response.Elements(Names.Saml + "Assertion").ToList();
            var decisions = assertions.SelectMany(Decisions).ToLookup(said => said.Key, said => said.Value);
            var reasons = question.Actions.Length == 1 ? new[] { message } : message?.Split('\n');
            var rulings = new Ruling[question.Actions.Length];
            for (var i = 0; i < rulings.Length; i++)
            {
                var said = decisions[question.Actions[i]];
                Require(said.Any(), "it has no decision on the action");
                // Where statements disagree, the refusal stands.
                var decision = said.Contains(Ruling.Deny) ? Ruling.Deny : said.All(one => one == Ruling.Permit) ? Ruling.Permit : Ruling.Indeterminate;
                rulings[i] = new Ruling { Decision = decision, Reason = reasons?.Length == rulings.Length ? reasons[i] : message };
            }
            Require(rulings.All(ruling => ruling.Decision == Ruling.Deny) || !envelope.Descendants().Any(IsObligation),
                "it has an obligation, which cannot be carried out here");
            foreach (var advice in assertions.Elements(Names.Saml + "Advice").Elements(Names.Answers + "Answer"))
            {
                ReadAdvice(advice, rulings);
            }
            Require(question.Namespace != Names.Query || rulings.All(ruling => ruling.Decision != Ruling.Permit || ruling.Items != null),
                "it has no list; the server may be too old to answer queries");
            return rulings;
        }

        static void ReadAdvice(XElement advice, Ruling[] rulings)
        {
            Ruling At(XAttribute position)
            {
                Require(uint.TryParse((string)position, out var index) && index < rulings.Length, "its advice is about no action that was asked");
                return rulings[index];
            }
            var ruling = At(advice.Attribute("Action"));
            ruling.Missing = (string)advice.Attribute("Missing");
            ruling.Message = advice.Attribute("MessageOf") == null ? (string)advice.Attribute("Message") : At(advice.Attribute("MessageOf")).Message;
            foreach (var list in advice.Elements(Names.Answers + "List"))
            {
                Require(ruling.Items == null, "it has two lists");
                ruling.Items = list.Elements(Names.Answers + "Item").Select(item => new Item
                {
                    Kind = Text(item, "Kind"),
                    Name = Text(item, "Name"),
                    Facts = item.Elements(Names.Answers + "Fact").ToLookup(fact => Text(fact, "Name"), fact => Text(fact, "Value")),
                }).ToArray();
                Require(Text(list, "Count") == ruling.Items.Length.ToString(CultureInfo.InvariantCulture), "its list is not whole");
            }
        }

        static string Text(XElement element, string attribute)
        {
            var text = (string)element.Attribute(attribute);
            Require(text != null, "its list lacks an attribute");
            return text;
        }

        // Yields each action that an assertion decides, with the decision.
        IEnumerable<KeyValuePair<string, string>> Decisions(XElement assertion)
        {
            CheckIssued(assertion);
            var name = One(One(assertion, Names.Saml + "Subject"), Names.Saml + "NameID");
            var format = (string)name.Attribute("Format") ?? Names.Unspecified;
            Require(!name.HasElements && name.Value == question.Subject && format == Names.Unspecified, "it is about another subject");
            foreach (var conditions in assertion.Elements(Names.Saml + "Conditions"))
            {
                Require(!(Time(conditions, "NotBefore") > latest), "it is not valid yet; check both clocks");
                Require(!(Time(conditions, "NotOnOrAfter") <= earliest), "it has expired; check both clocks");
                Require(conditions.Elements().All(condition => condition.Name == Names.Saml + "OneTimeUse"), "it has a condition that cannot be checked");
            }
            foreach (var statement in assertion.Elements(Names.Saml + "AuthzDecisionStatement"))
            {
                Require((string)statement.Attribute("Resource") == question.Resource, "it is about another resource");
                foreach (var action in statement.Elements(Names.Saml + "Action").Where(IsOurs))
                {
                    yield return new KeyValuePair<string, string>(action.Value, (string)statement.Attribute("Decision"));
                }
            }
        }

        // SAML has no place for one, so profiles put XACML's in statements of their own, in Advice or in Extensions.
        static bool IsObligation(XElement element)
        {
            if (element.Name.LocalName == "Obligations")
            {
                return element.HasElements || element.Value.Trim().Length > 0;
            }
            var type = (string)element.Attribute(InstanceType) ?? "";
            return element.Name.LocalName.Contains("Obligat") || type.Contains("Obligat");
        }

        // Some servers leave the namespace out.
        bool IsOurs(XElement action) => !action.HasElements && ((string)action.Attribute("Namespace") ?? Names.Operation) == question.Namespace;

        void CheckIssued(XElement element) =>
            Require(Time(element, "IssueInstant") <= latest, "its IssueInstant is missing or in the future; check both clocks");

        // A time with no zone is UTC in SAML, and would be local to XmlConvert.
        static DateTimeOffset? Time(XElement element, string attribute)
        {
            var text = (string)element.Attribute(attribute);
            return text == null ? (DateTimeOffset?)null : DateTimeOffset.Parse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal);
        }

        public static string FaultText(byte[] body)
        {
            try
            {
                return (string)Parse(body).Descendants("faultstring").FirstOrDefault();
            }
            catch (Exception e) when (e is XmlException || e is InvalidDataException)
            {
                return null;
            }
        }

        static XElement Parse(byte[] body)
        {
            var settings = new XmlReaderSettings { DtdProcessing = DtdProcessing.Prohibit, XmlResolver = null };
            // XElement.Value recurses, and a stack overflow ends the process.
            using (var reader = XmlReader.Create(new MemoryStream(body), settings))
            {
                while (reader.Read())
                {
                    Require(reader.Depth <= MaxDepth, "it is nested too deeply");
                }
            }
            using (var reader = XmlReader.Create(new MemoryStream(body), settings))
            {
                return XDocument.Load(reader).Root;
            }
        }

        static XElement One(XElement parent, XName name)
        {
            var found = parent.Elements(name).Take(2).ToList();
            Require(found.Count == 1, $"its {parent.Name.LocalName} does not have exactly one {name.LocalName}");
            return found[0];
        }

        static void Require(bool holds, string fault)
        {
            if (!holds)
            {
                throw new InvalidDataException("bad SAML reply: " + fault);
            }
        }
    }
}
