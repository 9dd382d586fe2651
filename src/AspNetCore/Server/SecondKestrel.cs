using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Reflection;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Foresend.AspNetCore.Server;

/// <summary>Makes a Kestrel with the application's options and limits, and an acceptor's queues as endpoints.</summary>
internal static class SecondKestrel
{
    public static KestrelServer Create(StreamAcceptor acceptor, KestrelServerOptions model, ILoggerFactory loggers)
    {
        var options = new KestrelServerOptions { ApplicationServices = model.ApplicationServices };
        CopySettings(model, options);
        CopySettings(model.Limits, options.Limits);
        CopySettings(model.Limits.Http2, options.Limits.Http2);
        options.Listen(acceptor.Http1, listen => listen.Protocols = HttpProtocols.Http1);
        options.Listen(acceptor.Http2, listen => listen.Protocols = HttpProtocols.Http2);
        return new(Options.Create(options), new QueueBinder(), loggers);
    }

    // By reflection, so that no limit is left out when Kestrel gains one.
    private static void CopySettings<[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicProperties)] T>(
        T from, T to)
    {
        foreach (var property in typeof(T).GetProperties().Where(IsPlainSetting))
        {
            property.SetValue(to, property.GetValue(from));
        }
    }

    // An object with state must have one owner. The configuration's loader, for one, reports each change only once,
    // so a second Kestrel that shared it would take new endpoints and certificates away from the first.
    private static bool IsPlainSetting(PropertyInfo property) => property.GetSetMethod() is not null
        && property.PropertyType is var type
        && (type.IsValueType || type == typeof(MinDataRate) || type.IsSubclassOf(typeof(Delegate)));

    private sealed class QueueBinder : IConnectionListenerFactory
    {
        public ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken) =>
            new((StreamQueue)endpoint);
    }
}
