using System.Diagnostics.Metrics;
using System.Net;

namespace Foresend.AspNetCore.Tests;

public class ServerTests
{
    [Test]
    public async Task TCP_goes_on_working([Values("urls", "code", "section")] string source)
    {
        await using var site = await Site.StartAsync(Describe, builder =>
        {
            if (source == "code")
            {
                builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
            }
            else if (source == "section")
            {
                builder.WebHost.ConfigureKestrel(
                    kestrel => kestrel.Configure(Settings("Endpoints:Web:Url=http://127.0.0.1:0")));
            }
        });
        using var tcp = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using var http = site.Client();

        Assert.That(await tcp.GetStringAsync(site.App.Urls.Single()), Is.EqualTo("tcp"));
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("alice,,127.0.0.1"));
    }

    [Test]
    public async Task A_request_sees_the_public_key_of_its_client_and_strangers_need_leave([Values] bool allowsAny)
    {
        var (server, bob, stranger) =
            (ForesendIdentity.Generate(), ForesendIdentity.Generate(), ForesendIdentity.Generate());
        await using var app = await StartAsync("Listen=127.0.0.1:0", $"Identity={server.Export()}",
            $"Clients:bob={bob.PublicKey}", $"AllowAnyClient={allowsAny}");

        Assert.That(await AskAsync(bob), Is.EqualTo($"bob,{bob.PublicKey},127.0.0.1"));
        if (allowsAny)
        {
            Assert.That(await AskAsync(stranger), Is.EqualTo($",{stranger.PublicKey},127.0.0.1"));
        }
        else
        {
            var failure = await FailureOf<HttpRequestException>(AskAsync(stranger));
            Assert.That((failure.InnerException as ForesendException)?.Error, Is.EqualTo(ForesendError.NotAdmitted));
        }

        async Task<string> AskAsync(ForesendIdentity client)
        {
            using var http = ClientOf(app, $"ServerKey={server.PublicKey}", $"Identity={client.Export()}");
            return await http.GetStringAsync("/");
        }
    }

    [Test]
    public async Task A_client_that_half_closes_gets_its_answer()
    {
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            var body = await new StreamReader(context.Request.Body).ReadToEndAsync();
            await Task.Delay(50, context.RequestAborted);
            await context.Response.WriteAsync(body.ToUpperInvariant());
        }));
        await using var connection = await ForesendConnection.ConnectAsync(
            site.App.GetForesendEndPoint(), site.Key, new() { HandshakeTimeout = Patience });
        await using var stream = await connection.OpenStreamAsync();

        await stream.WriteAsync("POST / HTTP/1.0\r\nContent-Length: 5\r\n\r\nhello"u8.ToArray(), completeWrites: true);

        var answer = await new StreamReader(stream).ReadToEndAsync().WaitAsync(Patience);
        Assert.That(answer, Does.StartWith("HTTP/1.1 200").And.EndWith("HELLO"));
    }

    [Test]
    public async Task A_stream_that_says_nothing_holds_up_neither_other_requests_nor_a_stop()
    {
        await using var site = await Site.StartAsync(Describe, KeepAliveTimeout(Timeout.InfiniteTimeSpan));
        await using var connection = await ForesendConnection.ConnectAsync(
            site.App.GetForesendEndPoint(), site.Key, new() { HandshakeTimeout = Patience });
        await using var silent = await connection.OpenStreamAsync();
        await using var other = await connection.OpenStreamAsync();

        await other.WriteAsync("GET / HTTP/1.0\r\n\r\n"u8.ToArray());
        Assert.That(await new StreamReader(other).ReadToEndAsync().WaitAsync(Patience), Does.Contain("alice"));
        await site.App.StopAsync().WaitAsync(Patience);

        await FailureOf<ForesendException>(silent.CopyToAsync(Stream.Null));
    }

    [Test]
    public async Task A_stream_that_says_nothing_is_aborted_after_the_keep_alive_timeout_of_Kestrel()
    {
        await using var site = await Site.StartAsync(Describe, KeepAliveTimeout(TimeSpan.FromMilliseconds(100)));
        await using var connection = await ForesendConnection.ConnectAsync(
            site.App.GetForesendEndPoint(), site.Key, new() { HandshakeTimeout = Patience });
        await using var silent = await connection.OpenStreamAsync();

        var failure = await FailureOf<ForesendException>(silent.CopyToAsync(Stream.Null));

        Assert.That(failure.Error, Is.EqualTo(ForesendError.StreamAborted));
    }

    [Test]
    public async Task Under_HTTP_1_0_an_application_that_throws_midway_seems_to_finish_as_over_TCP([Values] bool isTcp)
    {
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            await context.Response.WriteAsync("half");
            throw new InvalidOperationException();
        }));
        using var http = isTcp ? new(new SocketsHttpHandler { UseProxy = false }) : site.Client();
        http.DefaultRequestVersion = HttpVersion.Version10;

        Assert.That(await http.GetStringAsync(site.App.Urls.Single()), Is.EqualTo("half"));
    }

    [Test]
    public async Task A_client_that_has_vanished_does_not_hold_up_a_stop()
    {
        await using var site = await Site.StartAsync(Describe);
        using var http = site.Client();
        await http.GetStringAsync("/");

        site.Link.Loss = 1;

        Assert.That(() => site.App.StopAsync().WaitAsync(Patience), Throws.Nothing);
    }

    [Test]
    public async Task A_port_that_is_taken_fails_the_start()
    {
        await using var site = await Site.StartAsync(Describe);
        var builder = Builder();
        builder.WebHost.UseForesend(Settings($"Listen={site.Link.EndPoint}", $"Key={site.Key.ToBase64String()}"));
        await using var app = builder.Build();

        var failure = await FailureOf<ForesendException>(app.StartAsync());

        Assert.That(failure.Error, Is.EqualTo(ForesendError.AddressInUse));
    }

    [Test]
    public async Task A_later_UseKestrel_does_not_drop_Foresend_in_silence()
    {
        var builder = Builder();
        builder.WebHost.UseForesend(Settings()).UseKestrel();
        await using var app = builder.Build();

        var failure = await FailureOf<InvalidOperationException>(app.StartAsync());

        Assert.That(failure.Message, Does.StartWith("Call UseForesend after UseKestrel."));
    }

    [Test]
    public async Task A_bare_port_is_on_all_addresses_and_a_key_without_a_name_gives_a_nameless_peer()
    {
        var key = $"Key={ForesendKey.Generate().ToBase64String()}";
        await using var app = await StartAsync("Listen=0", key);
        using var http = ClientOf(app, key);

        Assert.That(app.GetForesendEndPoint().Address, Is.AnyOf(IPAddress.Any, IPAddress.IPv6Any));
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo(",,127.0.0.1"));
    }

    [Test]
    public async Task Clients_without_an_identity_each_get_a_new_one()
    {
        var server = ForesendIdentity.Generate();
        await using var app =
            await StartAsync("Listen=127.0.0.1:0", $"Identity={server.Export()}", "AllowAnyClient=true");
        using var first = ClientOf(app, $"ServerKey={server.PublicKey}");
        using var second = ClientOf(app, $"ServerKey={server.PublicKey}");

        Assert.That(await first.GetStringAsync("/"), Is.Not.EqualTo(await second.GetStringAsync("/")));
    }

    [Test]
    public async Task A_client_past_MaxConnections_is_refused()
    {
        var key = $"Key={ForesendKey.Generate().ToBase64String()}";
        await using var app = await StartAsync("Listen=127.0.0.1:0", key, "MaxConnections=1");
        using HttpClient first = ClientOf(app, key), second = ClientOf(app, key);
        await first.GetStringAsync("/");

        var failure = await FailureOf<HttpRequestException>(second.GetAsync("/"));

        Assert.That((failure.InnerException as ForesendException)?.Error, Is.EqualTo(ForesendError.ConnectionRefused));
    }

    [Test]
    public async Task Redirection_to_HTTPS_can_be_kept_to_TCP()
    {
        await using var site = await Site.StartAsync(
            app =>
            {
                app.UseWhen(context => context.GetForesendPeer() is null, tcp => tcp.UseHttpsRedirection());
                app.MapGet("/", (HttpRequest request) => request.Scheme);
            },
            builder => builder.Services.AddHttpsRedirection(https => https.HttpsPort = 1));
        using var tcp = new HttpClient(new SocketsHttpHandler { UseProxy = false, AllowAutoRedirect = false });
        using var http = site.Client();

        Assert.That((await tcp.GetAsync(site.App.Urls.Single())).Headers.Location?.Scheme, Is.EqualTo("https"));
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("http"));
    }

    [Test]
    public async Task The_limit_on_connections_counts_streams_apart_from_TCP()
    {
        await using var site = await Site.StartAsync(Describe, builder => builder.WebHost.ConfigureKestrel(
            kestrel => (kestrel.Limits.MaxConcurrentConnections, kestrel.Limits.KeepAliveTimeout) = (1, Patience)));
        using var tcp = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using HttpClient first = site.Client(), second = site.Client();

        Assert.That(await tcp.GetStringAsync(site.App.Urls.Single()), Is.EqualTo("tcp"));
        Assert.That(await first.GetStringAsync("/"), Does.StartWith("alice"));
        await FailureOf<HttpRequestException>(second.GetAsync("/"));
    }

    [Test]
    public async Task Endpoint_defaults_and_the_metrics_of_Kestrel_see_only_TCP()
    {
        var (byDefaults, byMetrics) = (0, 0L);
        await using var site = await Site.StartAsync(Describe, builder => builder.WebHost.ConfigureKestrel(
            kestrel => kestrel.ConfigureEndpointDefaults(listen => listen.Use(next => connection =>
            {
                Interlocked.Increment(ref byDefaults);
                return next(connection);
            }))));
        var meters = site.App.Services.GetRequiredService<IMeterFactory>();
        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, _) =>
        {
            if (instrument.Meter.Scope == meters && instrument.Name == "kestrel.active_connections")
            {
                listener.EnableMeasurementEvents(instrument);
            }
        };
        listener.SetMeasurementEventCallback<long>((_, change, _, _) => Interlocked.Add(ref byMetrics, change));
        listener.Start();
        using var tcp = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using var http = site.Client();

        await tcp.GetStringAsync(site.App.Urls.Single());
        await http.GetStringAsync("/");

        Assert.That((byDefaults, byMetrics), Is.EqualTo((1, 1L)));
    }

    private static async Task<WebApplication> StartAsync(params string[] settings)
    {
        var builder = Builder();
        builder.WebHost.UseForesend(Settings(settings));
        var app = builder.Build();
        Describe(app);
        await app.StartAsync();
        return app;
    }

    private static HttpClient ClientOf(WebApplication app, params string[] keys)
    {
        var settings = Settings([$"Server=127.0.0.1:{app.GetForesendEndPoint().Port}", .. keys]);
        return new(new ForesendHttpHandler(settings, new() { HandshakeTimeout = Patience }))
        {
            BaseAddress = new("http://localhost/"),
        };
    }

    private static Action<WebApplicationBuilder> KeepAliveTimeout(TimeSpan timeout) =>
        builder => builder.WebHost.ConfigureKestrel(kestrel => kestrel.Limits.KeepAliveTimeout = timeout);

    private static void Describe(WebApplication app) => app.Run(context => context.Response.WriteAsync(
        context.GetForesendPeer() is { } peer
            ? $"{peer.Name},{peer.PublicKey},{context.Connection.RemoteIpAddress}"
            : "tcp"));
}
