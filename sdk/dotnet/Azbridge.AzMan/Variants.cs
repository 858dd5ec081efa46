using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using System.Runtime.InteropServices;
using Azbridge.Wire;

namespace Azbridge.AzMan
{
    // Reads arguments as COM would have passed them to AzMan. One that it would have refused is an ArgumentException.
    static class Variants
    {
        const int MaxDepth = 8;

        // An array's items. Any other value counts as one item, and an omitted argument as none.
        public static object[] Items(object value) =>
            value == null || value == Type.Missing || value is DBNull ? new object[0] : value is Array array ? array.Cast<object>().ToArray() : new[] { value };

        public static string[] Texts(object value, string what) => Items(value).Select(item =>
            item is string text && text != "" ? text : throw new ArgumentException($"azbridge: each of the {what} must be text that is not empty")).ToArray();

        // The one scope's name, or null for the application's level.
        public static string Scope(object value)
        {
            var names = Items(value);
            return names.Length == 0 ? null : names.Length == 1 && (names[0] == null || names[0] is string) ? (string)names[0] :
                throw new ArgumentException("azbridge: a check takes the name of one scope at most");
        }

        // With no operation, a loop that looks for a refusal would find none.
        public static int[] OperationIds(object value)
        {
            var ids = Items(value).Select(item => ForRule(item, MaxDepth) is long id && id == (int)id ? (int)id :
                throw new ArgumentException("azbridge: an operation's id must be an integer of 32 bits")).ToArray();
            return ids.Length > 0 ? ids : throw new ArgumentException("azbridge: a check needs an operation");
        }

        // Callers say "none" with 0, or with arrays that they have not filled. A rule that reads a parameter
        // which is left out fails, so that is safe.
        public static Dictionary<string, object> Pairs(object names, object values)
        {
            var keys = names is int zero && zero == 0 ? new object[0] : Items(names);
            var items = Items(values);
            var pairs = new Dictionary<string, object>();
            foreach (var i in Enumerable.Range(0, keys.Length).Where(i => keys[i] != null && !"".Equals(keys[i])))
            {
                if (!(keys[i] is string name) || i >= items.Length || pairs.ContainsKey(name))
                {
                    throw new ArgumentException("azbridge: each parameter needs a name of its own, and a value");
                }
                pairs[name] = items[i];
            }
            return pairs;
        }

        // Copies a rule's parameters into a question. One under a name that the server takes for the
        // application's own word, such as azman.roles, is refused: its name may have come from a user.
        public static void AddTo(Inquiry inquiry, IEnumerable<KeyValuePair<string, object>> parameters)
        {
            foreach (var parameter in parameters)
            {
                if (new[] { "azman.", "azbridge." }.Any(prefix => parameter.Key.StartsWith(prefix, StringComparison.OrdinalIgnoreCase)))
                {
                    throw new ArgumentException($"azbridge: the parameter's name \"{parameter.Key}\" is reserved");
                }
                inquiry.Parameters[parameter.Key] = ForRule(parameter.Value, 0);
            }
        }

        static object ForRule(object value, int depth)
        {
            switch (value)
            {
                case null: case DBNull _: case System.Reflection.Missing _:
                    return null;
                case string text when !Inquiries.IsWritable(text):
                    return new RawText { Text = text };
                case double number when double.IsNaN(number) || double.IsInfinity(number):
                case float single when float.IsNaN(single) || float.IsInfinity(single):
                    return null; // no rule may compare it
                case string _: case bool _: case double _: case DateTimeOffset _:
                    return value;
                case Enum _:
                    return ForRule(Convert.ChangeType(value, Enum.GetUnderlyingType(value.GetType()), CultureInfo.InvariantCulture), depth);
                case ulong large when large > long.MaxValue:
                    return (double)large;
                case char _: case sbyte _: case byte _: case short _: case ushort _: case int _: case uint _: case long _: case ulong _:
                    return Convert.ToInt64(value, CultureInfo.InvariantCulture); // COM has no characters, and passes the code
                case float single:
                    return Reread(single.ToString("R", CultureInfo.InvariantCulture)); // so that 0.1f is a rule's 0.1
                case decimal exact:
                    return NearestDouble(exact);
#pragma warning disable CS0618 // obsolete, but it is how an application passes a Currency
                case CurrencyWrapper money:
#pragma warning restore CS0618
                    return NearestDouble(money.WrappedObject);
                case DateTime time:
                    return new WallTime { Clock = time.Date == DateTime.MinValue ? new DateTime(1899, 12, 30) + time.TimeOfDay : time };
                case Guid guid:
                    return guid.ToString();
                case Array array when array.Rank == 1 && depth < MaxDepth:
                    return array.Cast<object>().Select(item => ForRule(item, depth + 1)).ToArray();
                default:
                    throw new ArgumentException($"azbridge: a value of the type {value.GetType()} cannot be passed to AzMan's rules");
            }
        }

        static double Reread(string number) => double.Parse(number, NumberStyles.Float, CultureInfo.InvariantCulture);

        // Rules hold numbers as doubles. A decimal that would be rounded onto a number such as a rule may
        // name, as 500.00000000000000001 would be onto 500, is kept just to its own side of that.
        static double NearestDouble(decimal exact)
        {
            var near = Reread(exact.ToString(CultureInfo.InvariantCulture));
            var round = near.ToString("G15", CultureInfo.InvariantCulture);
            if (Reread(round) != near || !decimal.TryParse(round, NumberStyles.Float, CultureInfo.InvariantCulture, out var limit) || limit == exact)
            {
                return near;
            }
            return BitConverter.Int64BitsToDouble(BitConverter.DoubleToInt64Bits(near) + (Math.Abs(exact) > Math.Abs(limit) ? 1 : -1));
        }
    }
}
