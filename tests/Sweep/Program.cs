using System.Globalization;
using Foresend.Sweep;
using Foresend.Sweep.Scoring;

switch (args)
{
    case ["race", .. var heats]:
        foreach (var text in heats)
        {
            Console.WriteLine($"{text,-60} {HeatText.Parse(text).Run()}");
        }

        return 0;
    case ["scoreboard", .. var words]:
        return Scoreboard.Run(words, Console.Out);
    case ["timeline", var heat, .. var rest]:
        Timeline.Print(HeatText.Parse(heat), int.Parse(rest.FirstOrDefault("200"), CultureInfo.InvariantCulture).Ms());
        return 0;
    case ["links", var first, var count]:
        return Math.Min(1, LinkSweep.Run(int.Parse(first, CultureInfo.InvariantCulture),
            int.Parse(count, CultureInfo.InvariantCulture)));
    case ["dial", var first, var count] when int.TryParse(first, CultureInfo.InvariantCulture, out var seed):
        return Math.Min(1, DialSweep.Run(
            Enumerable.Range(seed, int.Parse(count, CultureInfo.InvariantCulture)).Select(DialSweep.Draw)));
    case ["dial", _, ..]:
        return Math.Min(1, DialSweep.Run(args[1..]));
    case ["chaos", var first, var count]:
        return Chaos.RunMany(int.Parse(first, CultureInfo.InvariantCulture),
            int.Parse(count, CultureInfo.InvariantCulture));
    case ["handshakes", var first, var count]:
        return Chaos.RunMany(int.Parse(first, CultureInfo.InvariantCulture),
            int.Parse(count, CultureInfo.InvariantCulture), HandshakeChaos.Run);
    default:
        Console.Error.WriteLine("""
            usage: Sweep race HEAT...          for example "video rtt=100,loss=0.1,rate=20 policy=arq"
                   Sweep scoreboard [--help]   many heats, compared with a baseline
                   Sweep timeline HEAT [MS]    what the sender believes, step by step
                   Sweep links FIRST COUNT     the default against arq on random links
                   Sweep dial FIRST COUNT      each setting of the overhead against arq on random links
                   Sweep dial HEAT...          the same on these
                   Sweep chaos FIRST COUNT     random faults and applications; a seed replays
                   Sweep handshakes FIRST COUNT    the same for both kinds of handshake
            """);
        return 2;
}
