//! Signet beside its peers, in one run: `cargo bench --profile dist --bench speed [-- CASE…]`. docs/performance.md has the method.

mod baseline;
mod checking;
mod directory;
mod filters;
mod footprint;
mod imports;
mod issuing;
mod load;
mod peers;
mod subject;
mod table;
mod usage;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [flag, address] = &arguments[..]
        && flag == peers::BARE_ARGUMENT
    {
        return peers::serve_bare(address).await;
    }
    let cases: [(&str, LocalBoxFuture<()>); 20] = [
        ("verify", checking::verify().boxed_local()),
        ("details", checking::details().boxed_local()),
        ("baseline", baseline::compare().boxed_local()),
        ("first-seen", checking::first_seen().boxed_local()),
        ("introspect", checking::introspect().boxed_local()),
        ("client-credentials", issuing::client_credentials().boxed_local()),
        ("refresh", issuing::refresh().boxed_local()),
        ("sign-in", issuing::sign_in().boxed_local()),
        ("restrictions", checking::restrictions().boxed_local()),
        ("distant-shards", filters::distant_shards().boxed_local()),
        ("shard-commands", filters::shard_commands().boxed_local()),
        ("million-tokens", checking::million_tokens().boxed_local()),
        ("revoking", filters::revoking().boxed_local()),
        ("idle-queries", filters::idle_queries().boxed_local()),
        ("sidecar", filters::sidecar().boxed_local()),
        ("directory", directory::sync().boxed_local()),
        ("imports", imports::scale().boxed_local()),
        ("memory", footprint::memory().boxed_local()),
        ("overload", footprint::overload().boxed_local()),
        ("soak", footprint::soak().boxed_local()),
    ];
    let names = cases.each_ref().map(|(name, _)| *name);
    assert!(arguments.iter().all(|asked| names.contains(&asked.as_str())), "the cases are {names:?}");
    for (name, case) in cases {
        if arguments.is_empty() || arguments.iter().any(|asked| asked == name) {
            println!("\n{name}");
            case.await;
        }
    }
}
