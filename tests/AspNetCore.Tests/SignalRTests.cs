using Microsoft.AspNetCore.Http.Connections;
using Microsoft.AspNetCore.SignalR;
using Microsoft.AspNetCore.SignalR.Client;

namespace Foresend.AspNetCore.Tests;

public class SignalRTests
{
    [TestCase(HttpTransportType.WebSockets, false)]
    [TestCase(HttpTransportType.WebSockets, true)]
    [TestCase(HttpTransportType.ServerSentEvents, false)]
    [TestCase(HttpTransportType.LongPolling, false)]
    public async Task A_hub_is_reached_and_reached_again_after_a_restart(HttpTransportType transport, bool isDirect)
    {
        await using var site = await Site.StartAsync(MapHub, AddSignalR);
        using var handler = new ForesendHttpHandler(site.ClientSettings);

        // The address works over TCP too, so a transport that slipped past Foresend would show by its name.
        await using var hub = new HubConnectionBuilder()
            .WithUrl($"{site.App.Urls.Single()}/hub", transport, options =>
            {
                options.UseForesend(handler);
                options.SkipNegotiation = isDirect;
                options.Headers["Greeting"] = "hello";
                options.AccessTokenProvider = () => Task.FromResult<string?>("token");
            })
            .WithAutomaticReconnect([.. Enumerable.Repeat(TimeSpan.FromMilliseconds(50), 100)])
            .Build();
        hub.HandshakeTimeout = Patience;
        var reconnected = Signal();
        hub.Reconnected += _ => Task.FromResult(reconnected.TrySetResult());
        await hub.StartAsync().WaitAsync(Patience);
        await TalkAsync(hub);

        await site.RestartAsync();

        // An idle client would learn of the restart only at its next keep-alive.
        await Task.WhenAny(hub.SendAsync(nameof(EchoHub.Echo), 0));
        await reconnected.Task.WaitAsync(Patience);
        await TalkAsync(hub);
    }

    [Test]
    public async Task With_only_a_handler_the_WebSocket_goes_over_TCP()
    {
        await using var site = await Site.StartAsync(MapHub, AddSignalR);
        await using var hub = new HubConnectionBuilder()
            .WithUrl($"{site.App.Urls.Single()}/hub", HttpTransportType.WebSockets,
                options => options.HttpMessageHandlerFactory = _ => new ForesendHttpHandler(site.ClientSettings))
            .Build();
        hub.HandshakeTimeout = Patience;
        await hub.StartAsync().WaitAsync(Patience);

        Assert.That(await hub.InvokeAsync<string>(nameof(EchoHub.Echo), 0).WaitAsync(Patience), Does.StartWith("tcp"));
    }

    private static void AddSignalR(WebApplicationBuilder builder) =>
        builder.Services.AddSignalR(options => options.HandshakeTimeout = Patience);

    private static void MapHub(WebApplication app)
    {
        app.Use((context, next) =>
        {
            context.Items["name"] = context.GetForesendPeer()?.Name ?? "tcp";
            return next(context);
        });
        app.MapHub<EchoHub>("/hub");
    }

    private static async Task TalkAsync(HubConnection hub)
    {
        for (var turn = 0; turn < 10; turn++)
        {
            var answer = await hub.InvokeAsync<string>(nameof(EchoHub.Echo), turn).WaitAsync(Patience);
            Assert.That(answer, Is.EqualTo($"alice, hello, Bearer token, {turn}"));
        }
    }

    private sealed class EchoHub : Hub
    {
        public string Echo(int turn)
        {
            var http = Context.GetHttpContext()!;
            var headers = http.Request.Headers;
            return $"{http.Items["name"]}, {headers["Greeting"]}, {headers.Authorization}, {turn}";
        }
    }
}
