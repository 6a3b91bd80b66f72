//! OpenID providers, GitHub, directories and SCIM.

use secrecy::ExposeSecret;
use signet_base::error::{Error, Result};
use signet_model::described::Described;
use signet_model::fields::Fields;
use signet_model::page::Page;
use signet_model::providers::{Kind, Provider, ProviderSpec};
use signet_pages::{Answer, Filled, Visit, with_query};
use signet_providers::{ProviderInfo, Providers, SyncReport, Syncs};

use crate::editor::Editor;
use crate::fields::{Layout, NO_FIELDS, one_change};
use crate::frame::{Frame, PROVIDERS, done};
use crate::parts::{Actions, Button, Cell, Facts, Notice};
use crate::people::status;
use crate::question::Question;
use crate::table::Table;

const ALL: Layout = Layout::new("provider", ProviderSpec::FIELDS);

/// What decides who comes in is asked at once. The rest can wait until it works.
#[rustfmt::skip]
fn first_fields(kind: Kind) -> Layout {
    ALL.only(match kind {
        Kind::Oidc => &["id", "name", "issuer", "client_id", "client_secret", "ca_cert", "allowed_domains", "tenants"],
        Kind::Github => &["id", "name", "client_id", "client_secret", "organizations"],
        Kind::Ldap => &[
            "id", "name", "url", "start_tls", "bind_dn", "bind_password", "ca_cert", "schema", "user_base", "group_base",
            "user_filter",
        ],
        Kind::Scim => &["id", "name"],
    })
}

/// The keys of its name and of the button that adds one.
fn words(kind: Kind) -> [&'static str; 2] {
    match kind {
        Kind::Oidc => ["option-oidc", "provider-add-oidc"],
        Kind::Github => ["option-github", "provider-add-github"],
        Kind::Ldap => ["option-ldap", "provider-add-ldap"],
        Kind::Scim => ["option-scim", "provider-add-scim"],
    }
}

fn address(page: &str, provider: &Provider) -> String {
    with_query(&format!("/admin/provider{page}"), [("id", provider.id())])
}

async fn subject(providers: &Providers, visit: &Visit) -> Result<ProviderInfo> {
    providers.get(visit.query.require("id")?).await
}

fn frame<'a>(visit: &'a Visit, provider: &Provider) -> Frame<'a> {
    Frame::new(visit, PROVIDERS, &provider.spec.name)
        .badges([Cell::Badge("", words(provider.spec.kind)[0]), status(provider.spec.status)])
        .buttons([
            Button::plain("console-history", with_query("/admin/audit", [("target", provider.id())])),
            Button::primary("provider-test", address("/test", provider)).posting(),
        ])
        .tabs([("tab-connect", address("", provider)), ("settings", address("/edit", provider))])
}

fn question<'a>(visit: &'a Visit, provider: &'a Provider, key: &'a str) -> Question<'a> {
    Question::new(visit, PROVIDERS, key, &provider.spec.name, address("", provider))
}

fn outcome(report: &SyncReport) -> Cell {
    match (report.is_done(), report.is_held()) {
        (true, _) if report.problems.is_empty() => Cell::Badge("good", "sync-done"),
        (true, _) => Cell::Badge("warn", "sync-partly"),
        (_, true) => Cell::Badge("bad", "sync-held"),
        _ => Cell::Badge("bad", "sync-failed"),
    }
}

pub async fn list(providers: &Providers, visit: Visit) -> Answer {
    let rows =
        Page { items: providers.list().await?, next: None }.map(|ProviderInfo { provider, last_sync, .. }| {
            vec![
                Cell::Link(provider.spec.name.clone(), address("", &provider)),
                Cell::Code(provider.id().into()),
                Cell::Words(words(provider.spec.kind)[0]),
                status(provider.spec.status),
                last_sync.as_ref().map_or(Cell::Blank, outcome),
            ]
        });
    let add = |kind: Kind| Button::plain(words(kind)[1], with_query("/admin/providers/new", [("kind", kind.as_str())]));
    Frame::front(&visit, PROVIDERS)
        .with(Table::paged(&visit, &["name", "id", "type", "status", "sync"], rows, "providers"))
        .with(Actions { visit: &visit, key: "provider-add", subject: "", buttons: Kind::ALL.map(add).into() })
        .show()
}

pub async fn create(providers: &Providers, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (actor, asked) = (&visit.actor, visit.query.get("kind").unwrap_or("oidc"));
    let kind = Kind::ALL.into_iter().find(|kind| kind.as_str() == asked).ok_or(Error::NotFound("kind"))?;
    let (layout, title) = (first_fields(kind), words(kind)[1]);
    let create = |mut given: Fields| async move {
        given.extend(one_change("kind", asked));
        providers.create(actor, &given).await
    };
    match layout.submit(&visit, &mut posted, create).await? {
        Some(info) if info.token.is_some() => return connection(&visit, info),
        Some(info) => return Ok(done(&visit, &address("", &info.provider), "added")),
        None => {}
    }
    let form = posted.map_or_else(|| layout.with_defaults(&ProviderSpec::default()), Ok)?;
    Frame::new(&visit, PROVIDERS, visit.t(title))
        .form(Editor::new(&visit, &layout, form, title).cancel(PROVIDERS.path))
        .show()
}

pub async fn show(providers: &Providers, visit: Visit) -> Answer {
    connection(&visit, subject(providers, &visit).await?)
}

fn connection(visit: &Visit, ProviderInfo { provider, urls, last_sync, token }: ProviderInfo) -> Answer {
    let once = token.as_ref().map(|_| Notice { class: "warn", text: visit.t("provider-token-once") });
    let mut facts = Vec::from_iter(urls.into_iter().map(|(name, url)| (name, Cell::Copy(url))));
    facts.extend(token.map(|token| ("provider-token", Cell::Copy(token.expose_secret().into()))));
    let to = |page| address(page, &provider);
    let buttons = [
        (provider.spec.kind == Kind::Ldap && provider.is_active()).then(|| {
            match last_sync.as_ref().is_some_and(SyncReport::is_held) {
                true => Button::danger("provider-force", with_query(&to("/sync"), [("force", "1")])),
                false => Button::plain("provider-sync", to("/sync")),
            }
        }),
        (provider.spec.kind == Kind::Scim).then(|| Button::plain("provider-new-token", to("/token"))),
        Some(match provider.is_active() {
            true => Button::danger("provider-disable", to("/disable")),
            false => Button::plain("provider-enable", to("/enable")),
        }),
        Some(Button::danger("provider-delete", to("/delete"))),
    ];
    let buttons = buttons.into_iter().flatten().collect();
    frame(visit, &provider)
        .with_some(once)
        .with_some((!facts.is_empty()).then_some(Facts { visit, key: "provider-connect", facts }))
        .with_some(last_sync.map(|report| sync_facts(visit, report)))
        .with(Actions { visit, key: "provider-actions", subject: &provider.spec.name, buttons })
        .show()
}

fn sync_facts(visit: &Visit, report: SyncReport) -> Facts<'_> {
    let counts = [
        ("sync-people", report.people),
        ("sync-added", report.added),
        ("sync-changed", report.changed),
        ("sync-disabled", report.disabled),
    ];
    let mut facts = vec![("column-status", outcome(&report)), ("column-when", Cell::time(report.at))];
    facts.extend(
        counts.into_iter().filter(|_| report.is_done()).map(|(key, count)| (key, Cell::Text(count.to_string()))),
    );
    facts.extend(report.problems.into_iter().map(|problem| ("sync-problem", Cell::Text(problem))));
    Facts { visit, key: "provider-last-sync", facts }
}

async fn update(providers: &Providers, visit: &Visit, provider: &Provider, changes: Fields) -> Result<()> {
    if !changes.is_empty() {
        providers.update(&visit.actor, provider.id(), &changes).await?;
    }
    Ok(())
}

pub async fn edit(providers: &Providers, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    let layout = ALL.only(provider.spec.kind.fields());
    if layout.submit(&visit, &mut posted, |changes| update(providers, &visit, &provider, changes)).await?.is_some() {
        return Ok(done(&visit, &address("/edit", &provider), "saved"));
    }
    let form = posted.map_or_else(|| layout.editing(&provider.spec.shown()), Ok)?;
    frame(&visit, &provider).form(Editor::new(&visit, &layout, form, "console-save")).show()
}

pub async fn test(providers: &Providers, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    let Some(diagnosis) = NO_FIELDS.submit(&visit, &mut posted, |_| providers.test(provider.id())).await? else {
        return question(&visit, &provider, "provider-test").harmless().show(posted);
    };
    let rows = diagnosis.steps.into_iter().map(|step| {
        let verdict = if step.ok { Cell::Badge("good", "step-passed") } else { Cell::Badge("bad", "sync-failed") };
        vec![Cell::Code(step.step.into()), verdict, Cell::Text(step.detail)]
    });
    frame(&visit, &provider).with(Table::whole(&visit, &["step", "status", "detail"], rows)).show()
}

pub async fn sync(providers: &Providers, syncs: &Syncs, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (info, force) = (subject(providers, &visit).await?, visit.query.get("force").is_some());
    match NO_FIELDS.submit(&visit, &mut posted, |_| syncs.now(&visit.actor, info.provider.id(), force)).await? {
        Some(report) => connection(&visit, ProviderInfo { last_sync: Some(report), ..info }),
        None if force => question(&visit, &info.provider, "provider-force").show(posted),
        None => question(&visit, &info.provider, "provider-sync").harmless().show(posted),
    }
}

pub async fn replace_token(providers: &Providers, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    match NO_FIELDS.submit(&visit, &mut posted, |_| providers.replace_token(&visit.actor, provider.id())).await? {
        Some(info) => connection(&visit, info),
        None => question(&visit, &provider, "provider-new-token").show(posted),
    }
}

pub async fn disable(providers: &Providers, visit: Visit, posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    let disable = |_| update(providers, &visit, &provider, one_change("status", "disabled"));
    question(&visit, &provider, "provider-disable").ask(posted, "saved", disable).await
}

pub async fn enable(providers: &Providers, visit: Visit, posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    let enable = |_| update(providers, &visit, &provider, one_change("status", "active"));
    question(&visit, &provider, "provider-enable").harmless().ask(posted, "saved", enable).await
}

pub async fn delete(providers: &Providers, visit: Visit, posted: Option<Filled>) -> Answer {
    let provider = subject(providers, &visit).await?.provider;
    let delete = |_| providers.delete(&visit.actor, provider.id());
    question(&visit, &provider, "provider-delete").deleting().ask(posted, "deleted", delete).await
}
