using System;
using System.Collections.Generic;
using System.Globalization;

namespace Azbridge.AzMan.Parts
{
    public sealed class RuleParameters : IAzBizRuleParameters
    {
        readonly Dictionary<string, object> values = new Dictionary<string, object>();
        readonly Lazy<Late> old;

        // context gives AzMan's, or null. An old AzMan has no such collection, so it is not asked for before the application does.
        internal RuleParameters(Func<Late> context) => old = new Lazy<Late>(() => context() == null ? null : new Late(context().Get("BizRuleParameters")));

        public uint Count => Convert.ToUInt32(old.Value?.Get(nameof(Count)) ?? Copy().Count, CultureInfo.InvariantCulture);

        public void AddParameter(string bstrParameterName, object varParameterValue)
        {
            old.Value?.Call(nameof(AddParameter), bstrParameterName, varParameterValue);
            Put(new[] { bstrParameterName }, new[] { varParameterValue });
        }

        public void AddParameters(object varParameterNames, object varParameterValues)
        {
            old.Value?.Call(nameof(AddParameters), varParameterNames, varParameterValues);
            Put(varParameterNames, varParameterValues);
        }

        public object GetParameterValue(string bstrParameterName) => old.Value != null ? old.Value.Call(nameof(GetParameterValue), bstrParameterName) :
            Copy().TryGetValue(bstrParameterName, out var value) ? value : throw Errors.Com(Errors.NotFound, $"there is no parameter \"{bstrParameterName}\"");

        public void Remove(string varParameterName)
        {
            old.Value?.Call(nameof(Remove), varParameterName);
            lock (values)
            {
                values.Remove(varParameterName ?? "");
            }
        }

        public void RemoveAll()
        {
            old.Value?.Call(nameof(RemoveAll));
            lock (values)
            {
                values.Clear();
            }
        }

        internal Dictionary<string, object> Copy()
        {
            lock (values)
            {
                return new Dictionary<string, object>(values);
            }
        }

        void Put(object names, object items)
        {
            try
            {
                lock (values)
                {
                    foreach (var pair in Variants.Pairs(names, items))
                    {
                        values[pair.Key] = pair.Value is Array array ? array.Clone() : pair.Value; // COM takes a copy
                    }
                }
            }
            catch (ArgumentException) when (old.Value != null)
            {
                // AzMan took them. A rule that reads one then fails here, which shows as a difference.
            }
        }
    }
}
