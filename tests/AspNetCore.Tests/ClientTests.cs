using System.Collections.Concurrent;

namespace Foresend.AspNetCore.Tests;

public class ClientTests
{
    // The server has one peer for each connection.
    private readonly ConcurrentDictionary<ForesendPeer, bool> _peers = new();

    [SetUp]
    public void Forget() => _peers.Clear();

    [Test]
    public async Task First_requests_share_one_dial_which_outlives_the_cancelling_of_the_first()
    {
        await using var site = await Site.StartAsync(CountPeers, loss: 1);
        using var http = site.Client();
        using var cancel = new CancellationTokenSource();
        var first = http.GetAsync("/", cancel.Token);
        var others = Enumerable.Range(0, 20).Select(_ => http.GetStringAsync("/")).ToArray();

        await cancel.CancelAsync();
        await FailureOf<OperationCanceledException>(first);
        site.Link.Loss = 0.05;

        Assert.That(await Task.WhenAll(others), Is.All.EqualTo("here"));
        Assert.That(_peers, Has.Count.EqualTo(1));
    }

    [Test]
    public async Task A_failed_dial_fails_its_request_and_a_later_one_dials_again()
    {
        await using var site = await Site.StartAsync(CountPeers, loss: 1);
        var settings = site.ClientSettings;
        settings["HandshakeTimeout"] = "00:00:00.5";
        using var http = new HttpClient(new ForesendHttpHandler(settings));

        var failure = await FailureOf<HttpRequestException>(http.GetAsync("http://localhost/"));
        Assert.That((failure.InnerException as ForesendException)?.Error, Is.EqualTo(ForesendError.HandshakeTimeout));

        // A stalled machine may miss so short a limit again.
        site.Link.Loss = 0;
        using var patience = new CancellationTokenSource(Patience);
        while (_peers.IsEmpty)
        {
            patience.Token.ThrowIfCancellationRequested();
            await Task.WhenAny(http.GetAsync("http://localhost/"));
        }
    }

    [Test]
    public async Task Disposal_ends_a_dial()
    {
        await using var site = await Site.StartAsync(CountPeers, loss: 1);
        var handler = new ForesendHttpHandler(site.ClientSettings);
        using var http = new HttpClient(handler);
        var request = http.GetAsync("http://localhost/");

        handler.Dispose();

        var failure = await FailureOf<Exception>(request);
        Assert.That(failure?.InnerException, Is.Not.InstanceOf<ForesendException>());
    }

    [Test]
    public async Task The_handlers_of_a_factory_share_a_connection_that_closes_with_the_services()
    {
        var aborted = Signal();
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            _peers[context.GetForesendPeer()!] = true;
            using var registration = context.RequestAborted.Register(() => aborted.TrySetResult());
            await context.Response.Body.FlushAsync();
            await aborted.Task;
        }), loss: 0);
        var services = new ServiceCollection();
        services.AddHttpClient("api").UseForesend(site.ClientSettings).SetHandlerLifetime(TimeSpan.FromSeconds(1));
        var provider = services.BuildServiceProvider();
        var handlers = provider.GetRequiredService<IHttpMessageHandlerFactory>();
        var first = handlers.CreateHandler("api");
        await using var before = await new HttpClient(first).GetStreamAsync("http://localhost/");

        Assert.That(() => handlers.CreateHandler("api"), Is.Not.SameAs(first).After(90_000, 50));
        var http = provider.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        await using var after = await http.GetStreamAsync("http://localhost/");
        Assert.That(_peers, Has.Count.EqualTo(1));

        await provider.DisposeAsync();
        await aborted.Task.WaitAsync(Patience);
    }

    [Test]
    public async Task An_https_address_is_explained()
    {
        await using var site = await Site.StartAsync(CountPeers);
        using var http = site.Client();

        var failure = await FailureOf<HttpRequestException>(http.GetAsync("https://localhost/"));

        Assert.That(failure.Message, Does.Contain("Use an http:// address"));
    }

    [Test]
    public async Task A_redirect_to_another_host_only_changes_the_host_header()
    {
        await using var site = await Site.StartAsync(app =>
        {
            app.MapGet("/", () => Results.Redirect("http://localhost:1/moved"));
            app.MapGet("/moved", (HttpContext context) => $"{context.GetForesendPeer()?.Name} {context.Request.Host}");
        });
        using var http = site.Client();

        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("alice localhost:1"));
    }

    [Test]
    public async Task A_request_waits_out_an_outage_on_the_same_connection()
    {
        await using var site = await Site.StartAsync(CountPeers);
        using var http = site.Client();
        await http.GetStringAsync("/");

        site.Link.Loss = 1;
        var request = http.PostAsync("/", null);
        await FailureOf<TimeoutException>(request.WaitAsync(TimeSpan.FromSeconds(2)));
        site.Link.Loss = 0.05;

        Assert.That(await (await request).Content.ReadAsStringAsync(), Is.EqualTo("here"));
        Assert.That(_peers, Has.Count.EqualTo(1));
    }

    [TestCase("HEAD", "plain", true)]
    [TestCase("OPTIONS", "plain", true)]
    [TestCase("DELETE", "plain", false)]
    [TestCase("GET", "with content", false)]
    [TestCase("GET", "blocking", false)]
    public async Task Only_a_safe_request_is_sent_again_after_a_crash(string method, string how, bool isSentAgain)
    {
        await using var site = await Site.StartAsync(CountPeers);
        using var http = site.Client();
        await http.GetStringAsync("/");
        using var request = new HttpRequestMessage(new(method), "/");
        request.Content = how == "with content" ? new StringContent("x") : null;

        await site.RestartAsync();
        var sending = how == "blocking" ? Task.Run(() => http.Send(request)) : http.SendAsync(request);

        await (isSentAgain ? sending : (Task)FailureOf<HttpRequestException>(sending));
        Assert.That(_peers, Has.Count.EqualTo(isSentAgain ? 2 : 1));
    }

    private void CountPeers(WebApplication app) => app.Run(context =>
    {
        _peers[context.GetForesendPeer()!] = true;
        return context.Response.WriteAsync("here");
    });
}
