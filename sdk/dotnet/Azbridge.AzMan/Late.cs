using System;
using System.Globalization;
using System.Reflection;
using System.Runtime.ExceptionServices;

namespace Azbridge.AzMan
{
    // One of real AzMan's objects, called by late binding so that no interop assembly is needed.
    sealed class Late
    {
        readonly object target;

        public Late(object target) => this.target = target;

        // typeName names a class to use in place of the one that COM has registered.
        public static Late NewStore(string typeName)
        {
            if (typeName == null && Environment.OSVersion.Platform != PlatformID.Win32NT)
            {
                throw Errors.Com(Errors.NotImplemented, "the setting AzMan needs Windows, where AzMan is");
            }
#pragma warning disable CA1416 // see above
            return new Late(Activator.CreateInstance(typeName == null ? Type.GetTypeFromProgID("AzRoles.AzAuthorizationStore", true) : Type.GetType(typeName, true)));
#pragma warning restore CA1416
        }

        public object Call(string member, params object[] args) => Invoke(member, BindingFlags.InvokeMethod, args, null);

        public object Get(string member, params object[] args) => Invoke(member, BindingFlags.GetProperty, args, null);

        public void Set(string member, object value) => Invoke(member, BindingFlags.SetProperty, new[] { value }, null);

        // The last argument goes by reference, and its new value is left in args.
        public object CallWithRef(string member, object[] args)
        {
            var byReference = new ParameterModifier(args.Length);
            byReference[args.Length - 1] = true;
            return Invoke(member, BindingFlags.InvokeMethod, args, new[] { byReference });
        }

        // The items of a collection.
        public Late[] Items()
        {
            var items = new Late[Convert.ToInt32(Get("Count"), CultureInfo.InvariantCulture)];
            for (var i = 0; i < items.Length; i++)
            {
                items[i] = new Late(Get("Item", i + 1));
            }
            return items;
        }

        object Invoke(string member, BindingFlags how, object[] args, ParameterModifier[] modifiers)
        {
            try
            {
                return target.GetType().InvokeMember(member, how | BindingFlags.Public | BindingFlags.Instance, null, target, args, modifiers, null, null);
            }
            catch (TargetInvocationException e) when (e.InnerException != null)
            {
                ExceptionDispatchInfo.Capture(e.InnerException).Throw(); // the application gets AzMan's own exception
                throw;
            }
        }
    }
}
