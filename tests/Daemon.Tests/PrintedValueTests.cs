using Foresend.Daemon.Configuration;
using Foresend.Transport;

namespace Foresend.Daemon.Tests;

/// <summary>What a program gets when it logs one of the library's values, or a record that holds one.</summary>
internal sealed class PrintedValueTests
{
    private static IEnumerable<Type> PublicRecords =>
        typeof(ForesendOptions).Assembly.GetExportedTypes().Where(type => type.GetMethod("<Clone>$") is not null);

    [TestCaseSource(nameof(PublicRecords))]
    public void No_record_prints_the_name_of_a_members_type(Type record) =>
        Assert.That(Activator.CreateInstance(record, true)!.ToString(), Does.Not.Match(@"System\.|Foresend\.|<>|`"));

    [Test]
    public void Statistics_list_their_paths()
    {
        ForesendPathStatistics first = new() { Id = 1 }, second = new() { Id = 2 };
        Assert.That(
            new ForesendStatistics { BytesSent = 7, Paths = [first, second] }.ToString(),
            Does.StartWith("ForesendStatistics { BytesSent = 7, ").And.Contain($"Paths = [{first}, {second}]"));
    }

    [Test]
    public void Options_list_their_paths() => Assert.That(
        new ForesendOptions { Paths = [new() { Interface = "wwan0" }] }.ToString(),
        Does.Contain("Paths = [from wwan0 to the server], "));

    [Test]
    public void No_secret_is_printed()
    {
        var (key, identity) = (ForesendKey.Generate(), ForesendIdentity.Generate());
        Assert.That(
            $"{key} {identity} {new KeyFile("key", key)} {new IdentityFile("id", identity)}",
            Does.Not.Contain(key.ToBase64String()[..12]).And.Not.Contain(identity.Export()[^12..]));
    }
}
