using Foresend.Sweep;
using Foresend.Sweep.Scoring;

namespace Foresend.Transport.Tests.Scoring;

public class ScoreboardTests
{
    private string _folder = "";

    private string Old => Path.Combine(_folder, "old.tsv");

    private string New => Path.Combine(_folder, "new.tsv");

    [SetUp]
    public void MakeFolder() => _folder = Directory.CreateTempSubdirectory().FullName;

    [TearDown]
    public void DeleteFolder() => Directory.Delete(_folder, recursive: true);

    [TestCase("share=0.87 p95=112", 0)]
    [TestCase("share=0.99 p95=20", 0)]
    [TestCase("share=0.84 p95=100", 1)]
    [TestCase("share=0.9 p95=118", 1)]
    [TestCase("", 1)]
    public void A_group_may_lose_5_percent_of_a_rate_and_15_of_a_delay(string figures, int status) =>
        Assert.That(Compare(_ => figures).Status, Is.EqualTo(status));

    [Test]
    public void One_wild_scene_fails_no_group_but_is_shown_as_a_race()
    {
        var (status, text) = Compare(seed => seed == 3 ? "share=0.01 p95=9000" : "share=0.9 p95=100");
        Assert.That(status, Is.Zero);
        Assert.That(text, Does.Contain("worse: share 0.900 to 0.010  race \"mixed rtt=40 seed=3\""));
    }

    [Test]
    public void A_collapse_in_a_few_scenes_fails_the_group() =>
        Assert.That(Compare(seed => seed < 3 ? "share=0.2 p95=100" : "share=0.9 p95=100").Text,
            Does.Contain("FAILED: links, mixed: share"));

    [Test]
    public void A_sample_fails_a_steady_loss_but_not_one_that_may_be_chance()
    {
        Assert.That(Compare(_ => "p95=125", 190, "--quick").Status, Is.EqualTo(1));
        Assert.That(Compare(seed => seed % 2 == 0 ? "p95=250" : "p95=62", 190, "--quick").Status, Is.Zero);
        Assert.That(Compare(seed => seed % 2 == 0 ? "p95=250" : "p95=62", 190).Status, Is.EqualTo(1));
    }

    [Test]
    public void A_missed_target_is_shown_and_fails_nothing()
    {
        File.WriteAllText(Old, $"harms\t{Harm.All[0].Heat} seed=1\tqueue=50\n");
        File.WriteAllText(New, $"harms\t{Harm.All[0].Heat} seed=1\tqueue=300\n");
        var (status, text) = Run("--from", New, "--against", Old);
        Assert.That(status, Is.Zero);
        Assert.That(text, Does.Match("missed .* 300 +baseline +50 +target at most 100"));
    }

    [Test]
    public void A_saved_run_repeats_exactly_and_leaves_the_files_other_scenes()
    {
        File.WriteAllText(Old, "published\tbulk rtt=1 seed=1\tshare=0.9\n");
        string[] words = ["published", "--only", "chat rtt=100,loss=0.1 ", "--against", Old];
        Run([.. words, "--save", Old]);
        var (status, text) = Run([.. words, "--save", Old]);
        Assert.That(status, Is.Zero);
        Assert.That(text, Does.Contain("6 scenes compared").And.Not.Contain("±"));
        Assert.That(Score.Read(Old), Has.Length.EqualTo(7));
    }

    [TestCase("nonsense")]
    [TestCase("--seed")]
    [TestCase("--seed x")]
    [TestCase("--against missing.tsv")]
    [TestCase("demand --only nothing")]
    public void A_mistake_is_an_error(string words) => Assert.That(Run(words.Split(' ')).Status, Is.EqualTo(2));

    [Test]
    public void The_stored_baseline_has_every_scene_and_no_other()
    {
        var stored = Score.Read(ScoreboardOptions.Parse([]).Against).Select(score => (score.Group, score.Scene));
        var scenes = Group.All.SelectMany(group => group.Scenes(1).Select(scene => (group.Name, scene)));
        Assert.That(stored.Order(), Is.EqualTo(scenes.Order()));
    }

    [Test]
    public void Random_links_reach_from_10_kilobits_to_a_gigabit()
    {
        double[] rates = [.. Enumerable.Range(1, 400).Select(seed => HeatText.Parse(RandomLinks.Draw(seed)))
            .Select(heat => (heat.Links[0].Police ?? heat.Links[0].Rate).Megabits)];
        Assert.That(rates.Min(), Is.InRange(0.01, 0.015));
        Assert.That(rates.Max(), Is.InRange(700, 1000));
    }

    private static (int Status, string Text) Run(params string[] words)
    {
        using var output = new StringWriter();
        return (Scoreboard.Run(words, output), output.ToString());
    }

    private (int Status, string Text) Compare(Func<int, string> figures, int scenes = 20, params string[] words)
    {
        IEnumerable<string> Lines(Func<int, string> of) =>
            Enumerable.Range(0, scenes).Select(seed => $"links\tmixed rtt=40 seed={seed}\t{of(seed)}");

        File.WriteAllLines(Old, Lines(_ => "share=0.9 p95=100"));
        File.WriteAllLines(New, Lines(figures));
        return Run(["--from", New, "--against", Old, .. words]);
    }
}
