//! Reads a realm's JSON as a stream. Several documents may follow each other, as the files of an exported folder do.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_model::fields::Fields;

const MOST_USER_BYTES: u64 = 1 << 20;
/// For all but the users. It is held in memory, at several times this size.
const MOST_OTHER_BYTES: u64 = 32 << 20;
const OVER_THE_LIMIT: &str = "is over a limit: 1 MiB for one user, and 32 MiB for all that is not a user";

/// Takes a user and their line, and says whether to go on.
type EachUser<'a> = &'a mut dyn FnMut(u64, Value) -> bool;

#[derive(Default)]
struct Meter {
    breaks: Cell<u64>,
    /// The bytes that may yet be read.
    left: Cell<u64>,
}

struct Metered<'a, R>(BufReader<R>, &'a Meter);

/// The parser asks for one byte at a time, so the meter is exact.
impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let (Some(&byte), [place, ..]) = (self.0.fill_buf()?.first(), into) else { return Ok(0) };
        self.0.consume(1);
        *place = byte;
        self.1.breaks.update(|breaks| breaks + u64::from(byte == b'\n'));
        self.1.left.set(self.1.left.get().checked_sub(1).ok_or(io::ErrorKind::FileTooLarge)?);
        Ok(1)
    }
}

/// Returns all but the users.
pub fn read(file: impl Read, each: Option<EachUser>) -> Result<Value> {
    let (mut file, meter) =
        (BufReader::with_capacity(64 << 10, file), Meter { left: MOST_OTHER_BYTES.into(), ..Meter::default() });
    match file.fill_buf().map_err(Error::internal)? {
        [0xef, 0xbb, 0xbf, ..] => file.consume(3),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => return Err(Error::invalid("file", "is in UTF-16; save it as UTF-8")),
        _ => {}
    }
    let mut json = serde_json::Deserializer::from_reader(Metered(file, &meter));
    let mut realm = Realm { fields: Fields::new(), meter: &meter, each };
    while json.end().is_err() {
        // Not the parser's own words, which may quote a secret.
        de::Deserializer::deserialize_any(&mut json, &mut realm).map_err(|error| {
            let (line, said) = (error.line(), error.to_string());
            let reason = match error.classify() {
                _ if error.io_error_kind() == Some(io::ErrorKind::FileTooLarge) => OVER_THE_LIMIT.into(),
                _ if said.starts_with(SEVERAL) => format!("{SEVERAL}; export one with --realm NAME"),
                serde_json::error::Category::Eof => "ends too soon; was it cut short?".into(),
                serde_json::error::Category::Data => format!("is not a realm's export, as line {line} shows"),
                _ => format!("is not valid JSON on line {line}, column {}", error.column()),
            };
            Error::invalid("file", reason)
        })?;
    }
    match realm.fields.get("realm") {
        Some(Value::String(_)) => Ok(realm.fields.into()),
        _ => Err(Error::invalid("file", "is not a realm's export: it has no \"realm\". `kc.sh export` makes one")),
    }
}

const SEVERAL: &str = "holds several realms";

struct Realm<'a, 'b> {
    fields: Fields,
    meter: &'a Meter,
    each: Option<EachUser<'b>>,
}

impl<'de> Visitor<'de> for &mut Realm<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a realm")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(name) = map.next_key::<String>()? {
            if name == "users" {
                map.next_value_seed(Users(self))?;
                continue;
            }
            let value: Value = map.next_value()?;
            if name == "realm" && self.fields.get(&name).is_some_and(|known| *known != value) {
                return Err(de::Error::custom(SEVERAL));
            }
            self.fields.insert(name, value);
        }
        Ok(())
    }

    /// An export of every realm is a list, even if there is only one.
    fn visit_seq<A: SeqAccess<'de>>(self, mut realms: A) -> Result<(), A::Error> {
        while realms.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut Realm<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_map(self)
    }
}

struct Users<'r, 'a, 'b>(&'r mut Realm<'a, 'b>);

impl<'de> DeserializeSeed<'de> for Users<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Users<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of users")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut users: A) -> Result<(), A::Error> {
        let Realm { meter, each, .. } = self.0;
        let for_the_rest = meter.left.get();
        loop {
            meter.left.set(MOST_USER_BYTES);
            let is_more = match each {
                None => users.next_element::<IgnoredAny>()?.is_some(),
                Some(each) => match users.next_element_seed(OnLine(meter))? {
                    Some((line, user)) => {
                        each(line, user).then_some(true).ok_or_else(|| de::Error::custom("stopped"))?
                    }
                    None => false,
                },
            };
            if !is_more {
                meter.left.set(for_the_rest);
                return Ok(());
            }
        }
    }
}

/// A value, and the line on which it starts.
struct OnLine<'a>(&'a Meter);

impl<'de> DeserializeSeed<'de> for OnLine<'_> {
    type Value = (u64, Value);

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<Self::Value, D::Error> {
        Ok((self.0.breaks.get() + 1, de::Deserialize::deserialize(from)?))
    }
}

/// The items of a list. Keycloak leaves an empty one out.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().into_iter().flatten()
}

pub fn texts(list: &Value) -> impl Iterator<Item = &str> + Clone {
    items(list).filter_map(Value::as_str)
}

/// Empty if it is left out.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// Whether Keycloak would fill it in from a variable. As it stands, it is known to whoever has seen the file.
pub fn is_placeholder(text: &str) -> bool {
    text.split_once("${").is_some_and(|(_, rest)| rest.contains('}'))
}

/// Whether it is a list or an object with anything in it, or in one of its own.
pub fn has_any(value: &Value) -> bool {
    match value {
        Value::Array(items) => !items.is_empty(),
        Value::Object(members) => members.values().any(has_any),
        Value::String(text) => !text.is_empty(),
        _ => false,
    }
}

/// Whether it is one of the clients that Keycloak has for itself.
pub fn is_built_in(client: &str) -> bool {
    [
        "account",
        "account-console",
        "admin-cli",
        "admin-permissions",
        "broker",
        "master-realm",
        "realm-management",
        "security-admin-console",
    ]
    .contains(&client)
}
