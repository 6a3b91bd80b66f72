//! A table of users: its headings, and what its cells may say.

use signet_base::error::{Error, Result};
use signet_model::users::{UserFields, UserStatus};
use signet_sheets::{Found, Layout};

use super::groups;
use super::row::{Guessed, Row};

/// Those that an export has.
pub const WRITTEN: [&str; 12] = [
    "id",
    "username",
    "email",
    "phone",
    "password_hash",
    "status",
    "groups",
    "email_verified",
    "name",
    "given_name",
    "family_name",
    "attributes",
];

pub const LAYOUT: Layout<14> = Layout {
    columns: [
        "id",
        "username",
        "email",
        "phone",
        "password_hash",
        "status",
        "groups",
        "email_verified",
        "name",
        "given_name",
        "family_name",
        "attributes",
        "enabled",
        "disabled",
    ],
    synonyms: &[
        ("id", "userid uuid"),
        ("username", "user login loginname userlogin account accountname samaccountname benutzername 用户名 账号"),
        (
            "email",
            "mail emailaddress mailaddress useremail primaryemail workemail emailadresse courriel 邮箱 电子邮件 电子邮箱",
        ),
        (
            "phone",
            "phonenumber mobile mobilenumber mobilephone cellphone telephone telephonenumber tel 电话 手机 手机号",
        ),
        (
            "password_hash",
            "password hash passwd hashedpassword encryptedpassword passworddigest userpass userpassword 密码",
        ),
        ("status", "statusreadonly accountstatus userstatus employeestatus employmentstatus 状态"),
        ("groups", "group groupnames usergroups gruppen 用户组"),
        ("email_verified", "emailconfirmed isemailverified isemailconfirmed verifiedemail mailverified"),
        ("name", "fullname displayname realname 姓名"),
        ("given_name", "firstname forename vorname prénom 名"),
        ("family_name", "lastname surname sn nachname 姓"),
        ("enabled", "active activeyn isactive isenabled userenabled accountenabled accountactive aktiv 启用"),
        (
            "disabled",
            "isdisabled accountdisabled inactive isinactive deactivated blocked isblocked locked islocked accountlocked lockedout blockcredential \
          suspended issuspended banned isbanned deleted isdeleted 禁用 停用",
        ),
    ],
    required: &[&["username", "email"]],
    vital: &["username", "email", "password_hash", "status", "groups", "enabled", "disabled"],
    object: Some("attributes"),
    doubt: |heading, found| {
        const OF_LEAVERS: [&str; 10] = [
            "deleted",
            "terminat",
            "leaver",
            "leaving",
            "archived",
            "deactivat",
            "disabled",
            "suspend",
            "banned",
            "离职",
        ];
        const VAGUER: [&str; 5] = ["active", "enabled", "locked", "blocked", "status"];
        const OF_OTHER_THINGS: [&str; 7] = ["last", "factor", "mfa", "2fa", "lockout", "marital", "password"];
        let heading = heading.replace("activedirectory", "");
        let has = |words: &[&str]| words.iter().any(|word| heading.contains(word));
        let is_settled = found.is_exact("status") && is_as_released(found);
        let has_any = ["status", "enabled", "disabled"].iter().any(|column| found.has(column));
        let may_tell = (!is_settled && has(&OF_LEAVERS)) || (!has_any && has(&VAGUER) && !has(&OF_OTHER_THINGS));
        may_tell.then(|| "may say who has left".into())
    },
};

/// Whether the first releases took such a file. They passed over the columns that they didn't know.
fn is_as_released(found: &Found) -> bool {
    found.is_exact("username") && found.is_exact("password_hash")
}

/// Such as `1.23457E+11` or `1042.0`.
fn was_taken_for_a_number(cell: &str) -> bool {
    (cell.contains("E+") || cell.contains("e+") || cell.ends_with(".0"))
        && cell.replace(',', ".").parse::<f64>().is_ok()
}

fn is_among(cell: &str, words: &str) -> bool {
    let cell = cell.to_lowercase();
    words.split(' ').any(|word| word == cell)
}

fn yes_or_no(cell: &str) -> Option<bool> {
    let answers = [
        ("yes y true t 1 1.0 on x ja wahr oui vrai sí si 是 ✓", true),
        ("no n false f 0 0.0 off nein falsch non faux 否", false),
    ];
    answers.into_iter().find(|(words, _)| is_among(cell, words)).map(|(_, answer)| answer)
}

fn in_words(cell: &str) -> Option<UserStatus> {
    let answers = [
        ("active enabled aktiv 启用 正常 在职", UserStatus::Active),
        ("disabled inactive deactivated suspended blocked terminated inaktiv 禁用 停用 离职", UserStatus::Disabled),
    ];
    answers.into_iter().find(|(words, _)| is_among(cell, words)).map(|(_, status)| status)
}

/// Whoever one of the three calls disabled is so. Also says whether an exact `status` overruled a synonym that doesn't
/// clearly agree: one of `enabled`, or in a file as released, either.
fn status([status, enabled, disabled]: [&str; 3], found: &Found) -> Result<(Option<UserStatus>, bool)> {
    let (mut said, mut is_doubted) = (Vec::new(), false);
    if !status.is_empty() {
        // One system's 0 is another's 1.
        let reason = "must be active or disabled; for a column of yes and no, give --column \"HEADING=enabled\" or \"HEADING=disabled\"";
        said.push(in_words(status).ok_or_else(|| Error::invalid("status", reason))?);
    }
    let is_settled = !status.is_empty() && !found.is_guessed("status");
    for (column, cell, active_if) in [("enabled", enabled, true), ("disabled", disabled, false)] {
        // A cross marks the few who are disabled, but an empty `enabled` may mean either.
        if cell.is_empty() && !(active_if && found.has(column) && status.is_empty()) {
            continue;
        }
        let answer =
            yes_or_no(cell).map(|yes| if yes == active_if { UserStatus::Active } else { UserStatus::Disabled });
        let answer = answer.or_else(|| in_words(cell));
        if is_settled && found.is_guessed(column) && (active_if || is_as_released(found)) {
            is_doubted |= answer != Some(UserStatus::Active);
        } else {
            said.push(answer.ok_or_else(|| Error::invalid(column, "must be yes or no"))?);
        }
    }
    let status = said.iter().copied().find(|status| *status == UserStatus::Disabled).or(said.first().copied());
    Ok((status, is_doubted && status == Some(UserStatus::Active)))
}

pub fn read(mut cells: [String; 14], found: &Found, region: Option<&str>) -> Result<Row> {
    if !is_as_released(found) {
        return read_all(cells, found, region);
    }
    // Leaving one of these out gives nobody access, so a cell that was passed over then is no reason to refuse now.
    let is_spare = |column: &str| match column {
        "email" | "phone" => found.is_guessed(column),
        _ => ["email_verified", "name", "given_name", "family_name", "attributes"].contains(&column),
    };
    let mut notes = Vec::new();
    loop {
        let error = match read_all(cells.clone(), found, region) {
            Ok(row) => return Ok(Row { is_as_released: true, notes: [notes, row.notes].concat(), ..row }),
            Err(error) => error,
        };
        let Error::Invalid { field, reason } = &error else { return Err(error) };
        let mut columns = LAYOUT.columns.iter().zip(&mut cells);
        let Some((_, cell)) = columns.find(|(column, cell)| *column == field && is_spare(column) && !cell.is_empty())
        else {
            return Err(error);
        };
        cell.clear();
        notes.push(format!("the {field} is passed over, as it {reason}"));
    }
}

fn read_all(cells: [String; 14], found: &Found, region: Option<&str>) -> Result<Row> {
    let [
        id,
        username,
        email,
        phone,
        hash,
        state,
        groups,
        verified,
        name,
        given_name,
        family_name,
        attributes,
        enabled,
        disabled,
    ] = cells;
    for (field, cell) in [("id", &id), ("phone", &phone)] {
        if was_taken_for_a_number(cell) {
            return Err(Error::invalid(field, "looks as if a spreadsheet took it for a number; save it as text"));
        }
    }
    let [has_id, has_email, has_phone] = ["id", "email", "phone"].map(|column| found.is_guessed(column));
    let guessed = Guessed { id: has_id, email: has_email, phone: has_phone, username: username.is_empty() };
    let email_verified = (!verified.is_empty())
        .then(|| yes_or_no(&verified).ok_or_else(|| Error::invalid("email_verified", "must be yes or no")));
    let attributes = (!attributes.is_empty()).then(|| serde_json::from_str(&attributes));
    let (status, is_doubted) = status([&state, &enabled, &disabled], found)?;
    let fields = UserFields {
        username: Some(if guessed.username { email.clone() } else { username }),
        email: Some(Some(email)),
        email_verified: email_verified.transpose()?,
        phone: Some(Some(phone)),
        name: Some(Some(name)),
        given_name: Some(Some(given_name)),
        family_name: Some(Some(family_name)),
        attributes: Some(attributes.transpose().map_err(|_| Error::invalid("attributes", "must be a JSON object"))?),
        status,
        ..Default::default()
    };
    // Django marks an account that has no password with `!` and 40 random characters, and `/etc/shadow` with `!` or `*`.
    let has_none =
        (hash.starts_with('!') && matches!(hash.len(), 1 | 41)) || ["*", "!!", "!*"].contains(&hash.as_str());
    let (row, (groups, doubtful_groups)) =
        (Row::new(id, &fields, if has_none { "" } else { &hash }, region)?, groups::split(&groups)?);
    let note = is_doubted
        .then(|| "the user is active, as their status says, though another column may say that they are not".into());
    Ok(Row { groups, doubtful_groups, guessed, notes: Vec::from_iter(note), ..row })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_export_has_the_columns_that_an_import_reads() {
        assert_eq!(LAYOUT.columns[..WRITTEN.len()], WRITTEN);
    }
}
