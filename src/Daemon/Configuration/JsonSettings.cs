using System.Text;
using System.Text.Json;

namespace Foresend.Daemon.Configuration;

/// <summary>Reads settings from a JSON object whose properties are named as the flags are.</summary>
internal static class JsonSettings
{
    /// <summary>Room for 100,000 clients, each with a few rules and a comment.</summary>
    public const int MaxSize = 64 << 20;

    public static List<SettingValue> Read(string path, Role role) =>
        HeapGuard.Run(() => Parse(TextFile.ReadUtf8(path, "configuration file", MaxSize), path, role));

    public static List<SettingValue> Parse(string json, string path, Role role) =>
        Parse(Encoding.UTF8.GetBytes(json), path, role);

    private static List<SettingValue> Parse(ReadOnlyMemory<byte> utf8, string path, Role role) =>
        JsonFile.Parse(utf8, path, root => root.Kind == JsonTokenType.StartObject
            ? ReadProperties(root, new Place(path, $"in {path}", role)).Values
            : throw new CommandException($"{path} must hold one JSON object."));

    private static (List<SettingValue> Values, List<Setting> Mentioned) ReadProperties(JsonSlice owner, Place place)
    {
        List<SettingValue> values = [];
        List<Setting> seen = [], mentioned = [];
        foreach (var (written, value) in owner.Members())
        {
            string name = written.GetString();
            if (JsonFile.IsNote(name))
            {
                continue;
            }

            string origin = $"\"{name}\" {place.Where}";
            var setting = Find(name, origin, place.Role);
            if (seen.Contains(setting))
            {
                throw new CommandException(
                    $"{origin} is set twice. {(setting.Repeatable ? "Several values go in one array" : "Keep one")}.");
            }

            seen.Add(setting);
            if (value.Kind != JsonTokenType.Null)
            {
                mentioned.Add(setting);
                Read(value, setting, origin, place, values);
            }
        }

        return (values, mentioned);
    }

    private static Setting Find(string name, string origin, Role role) => Settings.Find(name) switch
    {
        null => throw new CommandException(
            $"unknown setting {origin}. {role.Suggest(name, known => $"\"{known.Name}\"")}"),
        var setting when role.Settings.Contains(setting) && setting != Settings.Config => setting,
        _ when role == Settings.ClientEntry =>
            throw new CommandException($"{origin} cannot be set for one client. {role.WhereToLook}"),
        var setting when role == Settings.Server && Settings.ClientEntry.Settings.Contains(setting) =>
            throw new CommandException($"{origin} belongs in a client's entry: {Settings.Clients.Syntax}."),
        _ => throw new CommandException($"{origin} does not belong in a {role.Name}'s configuration file."),
    };

    private static void Read(JsonSlice value, Setting setting, string origin, Place place, List<SettingValue> into)
    {
        void Add(JsonSlice item)
        {
            if (item.Kind != JsonTokenType.Null)
            {
                HeapGuard.Check();
                into.Add(new SettingValue(setting, TextOf(item, setting, origin), origin, place.Folder));
            }
        }

        if (setting == Settings.Clients)
        {
            RequireObject(value, origin);
            into.Add(new SettingValue(setting, "", origin) { Sections = ReadClients(value, place) });
        }
        else if (value.Kind == JsonTokenType.StartArray)
        {
            foreach (var item in value.Items())
            {
                Add(item);
            }
        }
        else
        {
            Add(value);
        }
    }

    /// <summary>Reads each as it is asked for. To keep 100,000 of them would cost the collector seconds.</summary>
    private static IEnumerable<SettingsSection> ReadClients(JsonSlice clients, Place place) => clients
        .Members()
        .Select(client => JsonFile.Decoding(place.Path, () => ReadClient(client.Name.GetString(), client.Value, place)))
        .OfType<SettingsSection>();

    private static SettingsSection? ReadClient(string name, JsonSlice entry, Place place)
    {
        // A client may well be called "comment". One whose name starts as a comment does has been switched off.
        if (entry.Kind == JsonTokenType.StartObject ? JsonFile.IsCommentedOut(name) : JsonFile.IsNote(name))
        {
            return null;
        }

        string origin = $"client \"{name}\" {place.Where}";
        RequireObject(entry, origin);
        var (values, mentioned) =
            ReadProperties(entry, place with { Where = $"of {origin}", Role = Settings.ClientEntry });
        return new SettingsSection(name, origin, new SettingValues(values), mentioned);
    }

    private static void RequireObject(JsonSlice element, string origin)
    {
        if (element.Kind != JsonTokenType.StartObject)
        {
            throw new CommandException($"{origin} must be an object, as in {Settings.Clients.Syntax}.");
        }
    }

    private static string TextOf(JsonSlice item, Setting setting, string origin) => item.Kind switch
    {
        JsonTokenType.String => item.GetString(),

        // A script's 1080.0 is the port 1080.
        JsonTokenType.Number when !setting.IsFilePath && item.RawText.Split('.') is [var whole, "0"] => whole,
        JsonTokenType.Number => item.RawText,
        JsonTokenType.True when setting.IsSwitch => Setting.On,
        JsonTokenType.False when setting.CanBeOff => Setting.Off,
        _ => throw new CommandException(
            $"{origin} must be a string or a number, written as for the flag: {setting.Syntax}."),
    };

    /// <summary>An object's file, its place in words, and the settings that it takes.</summary>
    private sealed record Place(string Path, string Where, Role Role)
    {
        public string Folder { get; } = System.IO.Path.GetDirectoryName(Path) ?? "";
    }
}
