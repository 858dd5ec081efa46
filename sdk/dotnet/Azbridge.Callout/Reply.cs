using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Xml;
using System.Xml.Linq;

namespace Azbridge.Callout
{
    // Reads the reply to one query. One that does not answer it, now, is an InvalidDataException.
    sealed class Reply
    {
        const int MaxDepth = 32;

        readonly Question question;
        readonly string id;
        readonly DateTimeOffset earliest, latest;

        public Reply(Question question, string id, DateTimeOffset now, TimeSpan skew)
        {
            this.question = question;
            this.id = id;
            earliest = now - skew;
            latest = now + skew;
        }

        public Answer Read(byte[] body)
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

            // Where statements disagree, the refusal stands.
            var decisions = response.Elements(Names.Saml + "Assertion").SelectMany(Decisions).ToList();
            Require(decisions.Count > 0, "it has no decision on the action");
            if (decisions.Contains("Deny"))
            {
                return new Answer(Decision.Deny, message);
            }
            Require(!envelope.Descendants().Any(IsObligation), "it has an obligation, which cannot be carried out here");
            return new Answer(decisions.All(decision => decision == "Permit") ? Decision.Permit : Decision.Indeterminate, message);
        }

        IEnumerable<string> Decisions(XElement assertion)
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
                if (statement.Elements(Names.Saml + "Action").Any(IsAsked))
                {
                    yield return (string)statement.Attribute("Decision");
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
            var type = (string)element.Attribute(XName.Get("type", "http://www.w3.org/2001/XMLSchema-instance")) ?? "";
            return element.Name.LocalName.Contains("Obligat") || type.Contains("Obligat");
        }

        // Some servers leave the namespace out.
        bool IsAsked(XElement action) =>
            !action.HasElements && action.Value == question.Action && ((string)action.Attribute("Namespace") ?? Names.Operation) == Names.Operation;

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
