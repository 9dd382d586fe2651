namespace Foresend.Sweep.Scoring;

/// <summary>Scenes that are judged together. A scene is the text of a heat.</summary>
/// <param name="Name">As the command takes it.</param>
/// <param name="Scenes">Makes them, with seeds that count from the given one.</param>
/// <param name="IsRecorded">Whether it needs the public test data.</param>
internal sealed record Group(string Name, Func<int, IEnumerable<string>> Scenes, bool IsRecorded = false)
{
    private const int Drives = 57, RandomLinkCount = 600;

    private static readonly string[] Loads = ["bulk", "mixed", "chat", "live"];

    private static readonly string[] OtherRecordings =
    [
        "rtt=60,loss=0.005,rate=6,queue=1000,trace=ATT-LTE-driving-2016.down",
        "rtt=60,loss=0.005,rate=6,queue=1000,trace=ATT-LTE-driving-2016.up",
        "rtt=60,loss=0.005,rate=6,queue=1000,trace=TMobile-UMTS-driving.down",
        "rtt=60,loss=0.005,rate=6,queue=1000,trace=Verizon-LTE-short.down",
        "rtt=60,queue=1000,trace=lte-tmobile.up",
        "rtt=60,queue=1000,trace=lte-subway.up",
        "rtt=80,queue=1000,rate=5,trace=pair-rail.m.down",
        "rtt=80,queue=1000,rate=5,trace=pair-rail.u.down",
        "rtt=22,loss=0.005,rate=50,queue=120,trace=starlink.capacity,replay=starlink.steps",
        "rtt=40,loss=0.005,queue=300,rate=100,trace=starlink-autobahn.up",
        "rtt=24,queue=120,rate=10,trace=starlink-victoria.down,replay=starlink-victoria.steps",
        "rtt=750,loss=0.0035,queue=1000,rate=2,trace=inflight-geo.down,replay=inflight-geo.steps",
        "rtt=80,queue=1000,rate=5,trace=pair-rail.m.down rtt=80,queue=1000,rate=5,trace=pair-rail.u.down",
        "rtt=60,queue=1000,trace=lte-tmobile.up rtt=60,queue=1000,trace=lte-subway.up",
        "rtt=40,loss=0.005,queue=300,rate=100,trace=starlink-autobahn.up rtt=60,queue=1000,trace=lte-subway.up",
    ];

    // The links of the tables in docs/performance.md.
    private static readonly string[] Published =
    [
        "chat rtt=100,loss=0.1", "chat rtt=100,loss=0.05", "chat rtt=150,loss=0.03,fade=20 seconds=100",
        "video rtt=100,loss=0.1", "video rtt=100,loss=0.05", "mixed rtt=100,loss=0.1", "mixed rtt=100,loss=0.01",
        "bulk rtt=100", "bulk rtt=100,loss=0.1", "bulk rtt=100,loss=0.2", "bulk rtt=40,loss=0.5",
        "bulk rtt=300,loss=0.5,rate=10", "bulk rtt=600,loss=0.02,rate=50,queue=300 seconds=40", "bulk rtt=50,queue=3",
        "bulk rtt=100,jitter=10,reorder=1", "bulk rtt=100,loss=0.01,rate=50,back=0.25",
        "fetch1000 rtt=600,loss=0.01,rate=50,queue=600,slot=26,back=3 seconds=12",
        "fetch10000 rtt=600,loss=0.01,rate=50,queue=600,slot=26,back=3 seconds=12",
    ];

    private static readonly string[] Shared =
    [
        "rtt=40,queue=20", "rtt=40,queue=80", "rtt=40,queue=400", "rtt=40,queue=200,codel=5",
        "rtt=40,rate=100,police=20", "rtt=100,loss=0.02,rate=10,queue=400", "rtt=100,loss=0.1,rate=10",
        "rtt=60,rate=10,queue=200,slot=10", "rtt=10,rate=10,queue=50", "rtt=300,rate=5,queue=300",
    ];

    private static readonly string[] Crowds = ["crowd=2", "crowd=4", "crowd=12"];

    // Nobody has published how long a queue must be to count as a demand.
    private static readonly int[] DemandsInMs = [2, 5, 10, 20, 40];

    public static IReadOnlyList<Group> All { get; } =
    [
        new("bonded", seed => Seeded(seed, 1, Cross(Loads, DriveNames(""), ["seconds=60"])), IsRecorded: true),
        new("alone", seed => Seeded(seed, 1, Cross(Loads, [.. DriveNames("a"), .. DriveNames("b")], ["seconds=60"])),
            IsRecorded: true),
        new("recordings", seed => Seeded(seed, 4, Cross(Loads, OtherRecordings, ["seconds=100"])), IsRecorded: true),
        new("links", seed => Enumerable.Range(seed, RandomLinkCount).Select(RandomLinks.Draw)),
        new("published", seed => Seeded(seed, 6, Published)),
        new("crowds", seed => Seeded(seed, 4, InCompany(Crowds))),
        new("cubic", seed => Seeded(seed, 4, InCompany("cubic=1", "crowd=3 cubic=3"))),
        new("bbr", seed => Seeded(seed, 4, InCompany("bbr=1", "crowd=3 bbr=3"))),
        new("demand", seed => Seeded(seed, 2, Cross(["bulk", "mixed"],
            [.. DemandsInMs.Select(wait => $"rtt=40,loss=0.002,rate=10,queue=200,demand={wait}")], ["seconds=45"]))),
        new(Harm.GroupName, seed => Seeded(seed, 20, Harm.All.SelectMany(harm => harm.Heats))) { SampleStride = 4 },
    ];

    /// <summary>A sample takes one scene in so many. A prime keeps in step with no list of loads or seeds.</summary>
    public int SampleStride { get; private init; } = 19;

    private static string[] DriveNames(string side) =>
        [.. Enumerable.Range(1, Drives).Select(number => $"drive={number}{side}")];

    private static IEnumerable<string> InCompany(params string[] others) =>
        Cross(["bulk", "mixed"], Shared, others, ["clocks=apart seconds=35"]);

    private static IEnumerable<string> Seeded(int first, int count, IEnumerable<string> heats) =>
        Cross([.. heats], [.. Enumerable.Range(first, count).Select(seed => $"seed={seed}")]);

    /// <summary>Every way to take one word from each list.</summary>
    private static IEnumerable<string> Cross(params string[][] lists) => lists[1..].Aggregate(lists[0].AsEnumerable(),
        (heads, words) => heads.SelectMany(head => words.Select(word => $"{head} {word}")));
}
