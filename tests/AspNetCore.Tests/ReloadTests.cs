using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Configuration;

namespace Foresend.AspNetCore.Tests;

/// <summary>Kestrel goes on following the application's own configuration, and Foresend is not disturbed.</summary>
public class ReloadTests
{
    [Test]
    public async Task An_endpoint_is_withdrawn_and_another_is_added()
    {
        var kestrel = new ConfigurationBuilder().AddInMemoryCollection().Build();
        kestrel["Endpoints:Main:Url"] = "http://127.0.0.1:0";
        await using var site = await StartAsync(kestrel);
        using var http = site.Client();
        var withdrawn = new Uri(site.App.Urls.Single());
        string socket = Path.Combine(Path.GetTempPath(), Path.GetRandomFileName());

        kestrel["Endpoints:Main:Url"] = $"http://unix:{socket}";
        kestrel.Reload();
        await UntilAsync(() => Task.FromResult(File.Exists(socket)));

        using var tcp = new TcpClient();
        await FailureOf<SocketException>(tcp.ConnectAsync(withdrawn.Host, withdrawn.Port));
        Assert.That(await http.GetStringAsync("/"), Is.EqualTo("alice"));
        Assert.That(site.Errors, Is.Empty);
    }

    [Test]
    public async Task A_renewed_certificate_is_served([Values] bool isRenewedInPlace)
    {
        var folder = Directory.CreateTempSubdirectory();
        try
        {
            const string path = "Certificates:Default:Path";
            var kestrel = new ConfigurationBuilder().AddInMemoryCollection().Build();
            kestrel["Endpoints:Main:Url"] = "https://127.0.0.1:0";
            kestrel[path] = WriteCertificate(Path.Combine(folder.FullName, "first.pfx"), "CN=old");
            await using var site = await StartAsync(kestrel);
            using var http = site.Client();
            Assert.That(await SubjectAsync(site), Is.EqualTo("CN=old"));

            if (isRenewedInPlace)
            {
                WriteCertificate(kestrel[path]!, "CN=new");
            }
            else
            {
                kestrel[path] = WriteCertificate(Path.Combine(folder.FullName, "second.pfx"), "CN=new");
                kestrel.Reload();
            }

            await UntilAsync(async () => await SubjectAsync(site) == "CN=new");
            Assert.That(await http.GetStringAsync("/"), Is.EqualTo("alice"));
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static Task<Site> StartAsync(IConfiguration kestrel) => Site.StartAsync(
        app => app.Run(context => context.Response.WriteAsync(context.GetForesendPeer()?.Name ?? "tcp")),
        builder => builder.WebHost.UseKestrelHttpsConfiguration()
            .ConfigureKestrel(options => options.Configure(kestrel, reloadOnChange: true)));

    private static string WriteCertificate(string path, string subject)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using var certificate = new CertificateRequest(subject, key, HashAlgorithmName.SHA256)
            .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        File.WriteAllBytes(path + ".new", certificate.Export(X509ContentType.Pfx));
        File.Move(path + ".new", path, overwrite: true);
        return path;
    }

    /// <summary>Whose certificate the endpoint shows, or null while it is being bound again.</summary>
    private static async Task<string?> SubjectAsync(Site site)
    {
        string? subject = null;
        try
        {
            var address = new Uri(site.App.Urls.Single());
            using var tcp = new TcpClient();
            await tcp.ConnectAsync(address.Host, address.Port);
            await using var tls = new SslStream(tcp.GetStream(), false, (_, certificate, _, _) =>
                (subject = certificate?.Subject) is not null);
            await tls.AuthenticateAsClientAsync(address.Host);
            return subject;
        }
        catch (Exception e)
            when (e is IOException or SocketException or AuthenticationException or InvalidOperationException)
        {
            return null;
        }
    }

    private static async Task UntilAsync(Func<Task<bool>> condition)
    {
        using var patience = new CancellationTokenSource(Patience);
        while (!await condition())
        {
            await Task.Delay(50, patience.Token);
        }
    }
}
