//! Where node settings come from: flags, then variables, then `signet.toml`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

use super::pasted::without_line_end;

const DEFAULT_FILE: &str = "signet.toml";
const ODD_SPACES: [char; 5] = ['\u{a0}', '\u{200b}', '\u{202f}', '\u{3000}', '\u{feff}'];

struct Setting {
    name: &'static str,
    value: &'static str,
    help: &'static str,
}

const fn setting(name: &'static str, value: &'static str, help: &'static str) -> Setting {
    Setting { name, value, help }
}

const SETTINGS: &[Setting] = &[
    setting("listen", "ADDRESS", "The IP address and port on which the node serves [default: 127.0.0.1:8080]"),
    setting(
        "issuer",
        "URL",
        "The URL at which people and applications reach Signet [default: from listen; required with Redis]",
    ),
    setting(
        "ops_listen",
        "ADDRESS",
        "The IP address and port for /metrics, /healthz and /readyz [default: 127.0.0.1:9464]",
    ),
    setting("data_dir", "DIR", "Folder for SQLite, the Raft log and generated secrets [default: signet-data]"),
    setting("database_url", "URL", "The database, as postgres://… or mysql://… [default: SQLite in data_dir]"),
    setting("database_connections", "COUNT", "SQL connections for requests; a node opens up to 7 more [default: 10]"),
    setting(
        "secret",
        "SECRET",
        "32 or more random characters, which seal the keys and admit peers [default: generated with SQLite, else required]",
    ),
    setting("previous_secret", "SECRET", "Also accepted, so that secret can change by rolling restarts"),
    setting("redis_urls", "URLS", "The room's first shard list; without it the node must run alone"),
    setting("room", "NAME", "The name of the node's machine room [default: main]"),
    setting("local_filter", "BOOL", "Spare the shards most questions with a filter in the node [default: true]"),
    setting(
        "cluster_listen",
        "ADDRESS",
        "The IP address and port for other nodes, with Redis [default: 127.0.0.1:7946]",
    ),
    setting("cluster_advertise", "HOST:PORT", "Where peers reach this node [default: cluster_listen]"),
    setting(
        "trusted_proxies",
        "CIDRS",
        "The IP addresses whose X-Forwarded-For is believed [default: none; must be stated with Redis]",
    ),
    setting("verify_from", "CIDRS", "The IP addresses that may call /v1/verify [default: anywhere]"),
    setting("tls_cert", "FILE", "PEM certificate chain for HTTPS, reloaded when it changes"),
    setting("tls_key", "FILE", "PEM private key for HTTPS"),
    setting("smtp_url", "URL", "The mail server, for invitations, reset links and word of changes"),
    setting("mail_from", "ADDRESS", "The sender of that mail"),
    setting("admin_password", "SECRET", "First start only: the password of the user admin [default: generated]"),
    setting("admin_secret", "SECRET", "First start only: the secret of the client admin [default: generated]"),
    setting(
        "shutdown_delay",
        "SECONDS",
        "How long to go on serving, not ready, after SIGTERM [default: 0; 3 with Redis]",
    ),
    setting("log_format", "FORMAT", "text or json [default: text]"),
    setting("log_level", "LEVEL", "error, warn, info or debug [default: info]"),
];

impl Setting {
    /// Its own name and, for secrets and URLs, the name under which a file can be given instead.
    fn names(&self) -> Vec<String> {
        let from_file = matches!(self.value, "SECRET" | "URL" | "URLS").then(|| format!("{}_file", self.name));
        std::iter::once(self.name.into()).chain(from_file).collect()
    }
}

fn all_names() -> impl Iterator<Item = String> {
    SETTINGS.iter().flat_map(Setting::names)
}

/// The settings on a command line and in the environment.
#[derive(Clone, Default)]
pub struct Sources {
    flags: HashMap<String, String>,
    variables: HashMap<String, String>,
}

impl clap::Args for Sources {
    fn augment_args(command: Command) -> Command {
        let arg = |name: &str| {
            let variable = format!("SIGNET_{}", name.to_uppercase());
            Arg::new(name.to_owned()).long(name.replace('_', "-")).env(variable).hide_env_values(true)
        };
        let config = arg("config").value_name("FILE").help("Settings file [default: signet.toml, if there is one]");
        SETTINGS.iter().fold(command.arg(config), |command, setting| {
            let own = arg(setting.name)
                .value_name(setting.value)
                .help(setting.help)
                .allow_hyphen_values(setting.value == "SECRET");
            let from_file =
                |name: &String| arg(name).value_name("FILE").help(format!("Read {} from a file", setting.name));
            command.arg(own).args(setting.names().iter().skip(1).map(from_file).map(|arg| arg.hide_short_help(true)))
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Sources {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut sources = Self::default();
        sources.update_from_arg_matches(matches).map(|()| sources)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for name in all_names().chain(["config".into()]) {
            match (matches.get_one::<String>(&name), matches.value_source(&name)) {
                (Some(value), Some(ValueSource::CommandLine)) => self.flags.insert(name, value.clone()),
                // Templates for containers leave variables empty to mean "not set".
                (Some(value), _) if !value.is_empty() => self.variables.insert(name, value.clone()),
                _ => None,
            };
        }
        Ok(())
    }
}

impl Sources {
    /// Each setting that is given anywhere, as text.
    pub fn resolve(&self) -> Result<HashMap<&'static str, String>> {
        let named = self.flags.get("config").or(self.variables.get("config")).map(|path| without_line_end(path).into());
        let file = match named.or_else(|| Some(DEFAULT_FILE.into()).filter(|path: &PathBuf| path.exists())) {
            Some(path) => read_file(&path).with_context(|| format!("config {}", path.display()))?,
            None => HashMap::new(),
        };
        let mut resolved = HashMap::new();
        for Setting { name, .. } in SETTINGS {
            let layers = [&self.flags, &self.variables, &file]
                .map(|layer| (layer.get(*name), layer.get(&format!("{name}_file"))));
            let value = match layers.into_iter().find(|given| *given != (None, None)) {
                Some((Some(_), Some(_))) => bail!("{name} and {name}_file are both set; keep one"),
                Some((Some(value), _)) => value.clone(),
                Some((_, Some(path))) => read_setting(name, Path::new(without_line_end(path)))?,
                _ => continue,
            };
            resolved.insert(*name, value);
        }
        Ok(resolved)
    }
}

/// The path is shown only if it is seen to be one: the value itself may have been put in its place.
fn read_setting(name: &str, path: &Path) -> Result<String> {
    read_value(path).with_context(|| {
        match path.exists() || path.parent().is_some_and(|dir| dir != "/" && dir.is_dir()) {
            true => format!("{name}_file {}", path.display()),
            false => format!("{name}_file must be the path of a file; the value itself goes in {name}"),
        }
    })
}

/// A file that holds one value, such as a mounted secret.
pub fn read_value(path: &Path) -> Result<String> {
    Ok(without_line_end(&read_text(path)?).into())
}

/// Editors on Windows add a byte-order mark, or save as UTF-16.
fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path)?;
    let (text, encoding, damaged) = encoding_rs::UTF_8.decode(&bytes);
    if damaged || text.contains('\0') {
        let line = text.split(['\u{fffd}', '\0']).next().map_or(1, |before| before.matches('\n').count() + 1);
        bail!("line {line} is not {} text; save the file as UTF-8", encoding.name());
    }
    Ok(text.into_owned())
}

/// What copying from a web page or a word processor leaves in a line.
fn pasted_character(line: &str) -> Option<&'static str> {
    if line.contains(ODD_SPACES) {
        Some("a no-break or invisible space")
    } else {
        line.contains(['“', '”', '‘', '’', '＝', '，']).then_some("a curly quote or a full-width sign")
    }
}

/// With Unix line ends.
pub fn read_toml(path: &Path) -> Result<String> {
    Ok(read_text(path)?.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Counted from 1.
pub fn line_at(text: &str, offset: usize) -> usize {
    text.get(..offset).map_or(1, |before| before.matches('\n').count() + 1)
}

/// The parser's own report quotes the line, which may hold a secret.
pub fn toml_error(text: &str, error: &toml::de::Error) -> anyhow::Error {
    let line = error.span().map_or(1, |span| line_at(text, span.start));
    let written = text.lines().nth(line - 1).unwrap_or_default();
    match pasted_character(written) {
        Some(found) => anyhow!("line {line} is not valid TOML: it has {found}; type it again"),
        None if written.contains('\\') => {
            anyhow!("line {line} is not valid TOML: {}; put a path with backslashes in single quotes", error.message())
        }
        None => anyhow!("line {line} is not valid TOML: {}", error.message()),
    }
}

fn read_file(path: &Path) -> Result<HashMap<String, String>> {
    let text = read_toml(path)?;
    let table: toml::Table = text.parse().map_err(|error| toml_error(&text, &error))?;
    let scalar = |value: &toml::Value| match value {
        toml::Value::String(text) => Some(text.clone()),
        toml::Value::Integer(number) => Some(number.to_string()),
        toml::Value::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    };
    let entry = |(name, value): (String, toml::Value)| {
        if !all_names().any(|known| known == name) {
            match all_names().find(|known| *known == name.trim().to_lowercase().replace(['-', ' '], "_")) {
                Some(meant) => bail!("{name:?} is not a setting; write it as {meant}"),
                None => bail!("{name:?} is not a node setting; `signet serve --help` lists them"),
            }
        }
        let text = match &value {
            toml::Value::Array(items) => {
                items.iter().map(scalar).collect::<Option<Vec<_>>>().map(|items| items.join(","))
            }
            value => scalar(value),
        };
        let text = text.with_context(|| {
            format!("{name} must be text in quotes, a whole number, true or false, or a list of those")
        })?;
        // In data_dir, for one, it would start an empty deployment beside the real one. A secret may hold anything.
        let is_secret = SETTINGS.iter().any(|setting| setting.name == name && setting.value == "SECRET");
        if !is_secret && text.contains(ODD_SPACES) {
            bail!("{name} has a no-break or invisible space; type it again");
        }
        Ok((name, text))
    };
    table.into_iter().map(entry).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: impl AsRef<[u8]>) -> Result<HashMap<String, String>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read_file(file.path())
    }

    #[test]
    fn a_file_reads_the_same_however_it_was_saved_or_says_why_not() {
        let text = "\u{feff}data_dir = 'données'\r\n";
        for bytes in [text.into(), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()] {
            assert_eq!(read(bytes).unwrap()["data_dir"], "données");
        }
        for (bytes, cause) in [
            (&b"\ndata_dir = 'donn\xe9es'"[..], "line 2 is not UTF-8"),
            ("room =\u{a0}'a'".as_bytes(), "line 1 is not valid TOML: it has a no-break"),
            ("room = “a”".as_bytes(), "curly quote"),
            ("data_dir = 'my\u{a0}data'".as_bytes(), "data_dir has a no-break"),
        ] {
            assert!(read(bytes).unwrap_err().to_string().contains(cause), "{cause}");
        }
    }
}
