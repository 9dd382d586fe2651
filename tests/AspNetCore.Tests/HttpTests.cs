using System.IO.Pipelines;
using System.Net;
using System.Security.Cryptography;

namespace Foresend.AspNetCore.Tests;

/// <summary>What holds for both versions of HTTP. By default, the link loses one packet in twenty.</summary>
[TestFixture(1)]
[TestFixture(2)]
public class HttpTests(int version)
{
    private static readonly byte[] Body = RandomNumberGenerator.GetBytes(500_000);

    [Test]
    public async Task A_body_goes_there_and_back_intact()
    {
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            using var body = new MemoryStream();
            await context.Request.Body.CopyToAsync(body);
            await context.Response.Body.WriteAsync(body.ToArray());
        }));
        using var http = site.Client(version);

        using var response = await http.PostAsync("/", new ByteArrayContent(Body));

        Assert.That(response.Version.Major, Is.EqualTo(version));
        Assert.That((await response.Content.ReadAsByteArrayAsync()).SequenceEqual(Body));
        Assert.That(site.Errors, Is.Empty);
    }

    [Test]
    public async Task A_request_that_met_a_restart_fails_and_is_not_run_again_and_the_next_reconnects()
    {
        var (runs, running) = (0, Signal());
        await using var site = await Site.StartAsync(app =>
        {
            app.MapGet("/", () => "here");
            app.MapPost("/pay", async (CancellationToken aborted) =>
            {
                Interlocked.Increment(ref runs);
                running.SetResult();
                await Task.Delay(Timeout.Infinite, aborted);
            });
        });
        using var http = site.Client(version);
        await http.GetStringAsync("/");

        // With no body and on a used connection, this is the request that HttpClient is readiest to repeat.
        var payment = http.PostAsync("/pay", null);
        await running.Task.WaitAsync(Patience);
        await site.RestartAsync();

        // An idle client would learn of the restart only at its next keep-alive.
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("here"));
        await FailureOf<HttpRequestException>(payment);
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("here"));
        Assert.That(runs, Is.EqualTo(1));
    }

    [Test]
    public async Task The_first_GET_after_a_crash_succeeds_for_a_client_of_the_factory_too()
    {
        await using var site = await Site.StartAsync(app => app.MapGet("/", () => "here"));
        var services = new ServiceCollection();
        services.AddHttpClient("api").UseForesend(site.ClientSettings).UseSocketsHttpHandler((_, _) => { });
        await using var provider = services.BuildServiceProvider();
        var http = provider.GetRequiredService<IHttpClientFactory>().CreateClient("api");
        (http.DefaultRequestVersion, http.DefaultVersionPolicy) =
            (version == 1 ? HttpVersion.Version11 : HttpVersion.Version20, HttpVersionPolicy.RequestVersionExact);
        await http.GetStringAsync("http://localhost/");

        await site.RestartAsync();

        Assert.That(await http.GetStringAsync("http://localhost/"), Is.EqualTo("here"));
    }

    [Test]
    public async Task A_request_that_the_application_aborts_is_not_run_again()
    {
        var runs = 0;
        await using var site = await Site.StartAsync(app => app.MapPost("/", (HttpContext context) =>
        {
            Interlocked.Increment(ref runs);
            context.Abort();
        }));
        using var http = site.Client(version);

        await FailureOf<HttpRequestException>(http.PostAsync("/", null));

        Assert.That(runs, Is.EqualTo(1));
    }

    [Test]
    public async Task A_response_that_is_cut_short_does_not_look_finished([Values("abort", "throw")] string how)
    {
        var started = Signal();
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            await context.Response.WriteAsync("half");
            await started.Task;
            if (how == "throw")
            {
                throw new InvalidOperationException();
            }

            context.Abort();
        }));
        using var http = site.Client(version);
        await using var body = await http.GetStreamAsync("/");

        started.SetResult();

        await FailureOf<IOException>(body.CopyToAsync(Stream.Null));
    }

    [Test]
    public async Task A_cancelled_request_is_aborted_at_the_server_and_others_go_on()
    {
        var (running, aborted) = (Signal(), Signal());
        await using var site = await Site.StartAsync(app =>
        {
            app.MapGet("/", () => "here");
            app.MapGet("/wait", (CancellationToken token) =>
            {
                token.Register(aborted.SetResult);
                running.SetResult();
                return aborted.Task;
            });
        });
        using var http = site.Client(version);
        using var cancel = new CancellationTokenSource();
        var request = http.GetAsync("/wait", cancel.Token);
        await running.Task.WaitAsync(Patience);

        await cancel.CancelAsync();

        await FailureOf<OperationCanceledException>(request);
        await aborted.Task.WaitAsync(Patience);
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("here"));
    }

    [Test]
    public async Task A_client_that_leaves_amid_a_download_ends_it_with_no_error_in_the_log()
    {
        var ended = Signal();
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            while (!context.RequestAborted.IsCancellationRequested)
            {
                await context.Response.Body.WriteAsync(Body);
            }

            ended.SetResult();
        }), loss: 0);
        using (var http = site.Client(version))
        {
            await using var body = await http.GetStreamAsync("/");
            await body.ReadExactlyAsync(new byte[1000]);
        }

        await ended.Task.WaitAsync(Patience);
        Assert.That(site.Errors, Is.Empty);
    }

    [Test]
    public async Task A_client_that_leaves_amid_an_upload_breaks_the_body_with_no_error_in_the_log()
    {
        var (running, ended) = (Signal(), Signal());
        var wasWhole = false;
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            context.Response.OnCompleted(() =>
            {
                ended.TrySetResult();
                return Task.CompletedTask;
            });
            running.SetResult();
            await context.Request.Body.CopyToAsync(Stream.Null);
            wasWhole = true;
        }), loss: 0);
        var endless = new Pipe();
        await endless.Writer.WriteAsync(Body.AsMemory(0, 50_000));
        using (var http = site.Client(version))
        {
            _ = http.PostAsync("/", new StreamContent(endless.Reader.AsStream()));
            await running.Task.WaitAsync(Patience);
        }

        await ended.Task.WaitAsync(Patience);
        Assert.That(wasWhole, Is.False);
        Assert.That(site.Errors, Is.Empty);
    }

    [Test]
    public async Task A_stop_finishes_the_request_under_way_and_its_response_can_be_read_afterwards()
    {
        var stopping = Signal();
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            await context.Response.Body.FlushAsync();
            await stopping.Task;
            await context.Response.Body.WriteAsync(Body.AsMemory(0, 50_000));
        }), loss: 0);
        using var http = site.Client(version);
        using var response = await http.GetAsync("/", HttpCompletionOption.ResponseHeadersRead);

        var stop = site.App.StopAsync();
        stopping.SetResult();
        await stop.WaitAsync(Patience);

        Assert.That((await response.Content.ReadAsByteArrayAsync()).SequenceEqual(Body.AsSpan(0, 50_000)));
        Assert.That(site.Errors, Is.Empty);
    }

    [Test]
    public async Task A_stopping_server_refuses_new_requests()
    {
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            if (context.Request.Method == "POST")
            {
                await context.Response.Body.FlushAsync();
                await Task.Delay(Timeout.Infinite, context.RequestAborted);
            }
        }), loss: 0);
        using var http = site.Client(version);
        using var request = new HttpRequestMessage(HttpMethod.Post, "/")
        {
            Version = http.DefaultRequestVersion,
            VersionPolicy = http.DefaultVersionPolicy,
        };
        using var held = await http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead);

        var stop = site.App.StopAsync();

        await FailureOf<HttpRequestException>(AskUntilRefusedAsync());
        Assert.That(stop.IsCompleted, Is.False);
        held.Dispose();
        await stop.WaitAsync(Patience);

        async Task AskUntilRefusedAsync()
        {
            while (true)
            {
                await http.GetStringAsync("/");
            }
        }
    }

    [Test]
    public async Task A_stop_that_runs_out_of_time_breaks_the_response()
    {
        await using var site = await Site.StartAsync(app => app.Run(async context =>
        {
            await context.Response.WriteAsync("half");
            await Task.Delay(Timeout.Infinite, context.RequestAborted);
        }), loss: 0);
        using var http = site.Client(version);
        await using var body = await http.GetStreamAsync("/");

        await site.App.StopAsync(new CancellationTokenSource(100).Token).WaitAsync(Patience);

        await FailureOf<IOException>(body.CopyToAsync(Stream.Null));
    }

    [Test]
    public async Task The_limits_of_Kestrel_hold()
    {
        await using var site = await Site.StartAsync(
            app => app.Run(context => context.Request.Body.CopyToAsync(Stream.Null)),
            builder => builder.WebHost.ConfigureKestrel(kestrel =>
                (kestrel.AddServerHeader, kestrel.Limits.MaxRequestBodySize) = (false, 10)));
        using var http = site.Client(version);

        using var response = await http.PostAsync("/", new ByteArrayContent(new byte[11]));

        Assert.That(response.StatusCode, Is.EqualTo(HttpStatusCode.RequestEntityTooLarge));
        Assert.That(response.Headers.Server, Is.Empty);
    }
}
