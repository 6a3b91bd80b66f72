//! The manual's lists of commands and settings are written from the code. `UPDATE_DOCS=1` writes them again.

use clap::{Arg, CommandFactory};
use serde_json::Value;
use signet_model::described::{Described, Input};
use signet_model::settings::Settings;

use super::{Command, duration};

/// Holds what is between a page's two marks for `name` to `text`.
fn keep(page: &str, name: &str, text: &str) {
    let path = format!("{}/docs/{page}", env!("CARGO_MANIFEST_DIR"));
    let (old, start) = (std::fs::read_to_string(&path).unwrap(), format!("<!-- generated: {name} -->\n"));
    let (before, rest) = old.split_once(&start).unwrap();
    let new = format!("{before}{start}{}\n{}", text.trim(), &rest[rest.find("<!-- end -->").unwrap()..]);
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(&path, &new).unwrap();
    } else {
        assert!(old == new, "docs/{page} is out of date: run `UPDATE_DOCS=1 cargo test --bin signet reference`");
    }
}

fn cell(text: impl ToString) -> String {
    text.to_string().split_whitespace().collect::<Vec<_>>().join(" ").replace('|', "\\|")
}

/// Its help, and its default.
fn help(arg: &Arg) -> (String, String) {
    let text = cell(arg.get_help().cloned().unwrap_or_default());
    let own = arg.get_default_values().first().filter(|_| arg.get_action().takes_values());
    match text.strip_suffix(']').and_then(|text| text.rsplit_once("[default: ")) {
        Some((about, default)) => (about.trim().into(), default.into()),
        None => (text, own.map(|value| value.to_string_lossy().into()).unwrap_or_default()),
    }
}

fn spelled(arg: &Arg) -> String {
    let choices = Vec::from_iter(arg.get_possible_values().iter().map(|value| value.get_name().to_owned()));
    let value = match arg.get_value_names() {
        _ if !arg.get_action().takes_values() => String::new(),
        _ if !choices.is_empty() => format!(" {}", choices.join("|")),
        Some([name, ..]) => format!(" {name}"),
        _ => format!(" {}", arg.get_id().as_str().to_uppercase()),
    };
    match arg.get_long() {
        Some(long) => format!("--{long}{value}"),
        None if arg.is_required_set() => value.trim().into(),
        None => format!("[{}]", value.trim()),
    }
}

fn table<'a>(args: impl Iterator<Item = &'a Arg>) -> String {
    let row = |arg| match help(arg) {
        (about, _) if about.is_empty() && arg.is_positional() && arg.is_required_set() => String::new(),
        (about, default) if default.is_empty() => format!("| `{}` | {about} |\n", cell(spelled(arg))),
        (about, default) => format!("| `{}` | {about} (default: {default}) |\n", cell(spelled(arg))),
    };
    let rows: String = args.map(row).collect();
    if rows.is_empty() { rows } else { format!("| Argument | Meaning |\n|---|---|\n{rows}\n") }
}

/// `seen` has the long tables so far, each with its command.
fn describe(command: &clap::Command, path: &str, seen: &mut Vec<(String, String)>, page: &mut String) {
    let path = format!("{path} {}", command.get_name());
    let about = cell(command.get_about().cloned().unwrap_or_default());
    if path.matches(' ').count() == 1 {
        *page += &format!("## {path}\n\n");
    }
    if command.has_subcommands() {
        return command.get_subcommands().for_each(|inner| describe(inner, &path, seen, page));
    }
    let usage = Vec::from_iter([path.clone()].into_iter().chain(command.get_positionals().map(spelled))).join(" ");
    *page += &format!("**`{usage}`**: {about}.\n\n");
    if command.get_arguments().any(|arg| arg.get_id() == "config") {
        *page += "It takes the [node settings](settings.md#node-settings).\n\n";
    }
    let is_setting = |arg: &Arg| {
        Command::command().find_subcommand("serve").unwrap().get_arguments().any(|own| own.get_id() == arg.get_id())
    };
    let takes_settings = command.get_arguments().any(|arg| arg.get_id() == "config");
    let shown = command
        .get_arguments()
        .filter(|arg| !(arg.is_hide_set() || arg.is_global_set() || (takes_settings && is_setting(arg))));
    // `set` repeats the fields of `add`.
    let noun = path.rsplit_once(' ').unwrap().0;
    let (repeated, own): (Vec<_>, Vec<_>) = shown.partition(|arg| {
        path.ends_with(" set")
            && seen.contains(&(format!("{noun} add"), table([*arg].into_iter())))
            && !arg.is_positional()
    });
    if !repeated.is_empty() {
        *page +=
            &format!("It takes the fields of `{noun} add`, but for those that are fixed then, such as a kind.\n\n");
    }
    seen.extend(own.iter().map(|arg| (path.clone(), table([*arg].into_iter()))));
    *page += &table(own.into_iter());
}

#[test]
fn the_manual_lists_every_command() {
    let (root, mut page) = (Command::command(), String::new());
    for command in root.get_subcommands().filter(|command| !command.is_hide_set()) {
        describe(command, "signet", &mut Vec::new(), &mut page);
    }
    keep("commands.md", "commands", &page);
    keep("commands.md", "connection", &table(root.find_subcommand("user").unwrap().get_arguments()));
}

#[test]
fn the_manual_lists_every_setting() {
    const HEAD: &str = "| Name | Default | Meaning |\n|---|---|---|\n";
    let root = Command::command();
    let node = root
        .find_subcommand("serve")
        .unwrap()
        .get_arguments()
        .filter(|arg| !arg.is_hide_short_help_set() && arg.get_id() != "config");
    let row = |name: &str, (about, default): (String, String)| {
        format!("| `{name}` | {} | {about} |\n", if default.is_empty() { "none" } else { &default })
    };
    keep(
        "settings.md",
        "node",
        &node.fold(HEAD.to_owned(), |table, arg| table + &row(arg.get_id().as_str(), help(arg))),
    );

    let defaults = serde_json::to_value(Settings::default()).unwrap();
    let cluster = Settings::FIELDS.iter().fold(HEAD.to_owned(), |table, field| {
        let default = match &defaults[field.name] {
            Value::Number(seconds) => duration::show(seconds.as_i64().unwrap()),
            Value::Array(list) => Vec::from_iter(list.iter().filter_map(Value::as_str)).join(", "),
            other => other.as_str().unwrap_or_default().into(),
        };
        let choices = match field.input {
            Input::Choice(options) => format!(" One of {}.", options.join(", ")),
            Input::Set(options) => format!(" Any of {}.", options.join(", ")),
            _ => String::new(),
        };
        table + &row(field.name, (cell(field.about) + &choices, default))
    });
    keep("settings.md", "cluster", &cluster);
}
