//! Three MariaDB Galera members, with links between them that can be delayed and partitioned.
//!
//! Members tell each other where their peers are, so naming a proxy in the peer list is not enough. But a member
//! connects from the address that it listens on, and takes a caller to be at the caller's source address. So member N
//! listens on 127.0.1.N, its proxy listens on 127.0.2.N, and what it sends is passed on from 127.0.2.N: no member
//! ever learns an address but a proxy's. This needs no privileges. State transfers to a rejoining member go directly.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::net::{TcpSocket, TcpStream};
use tokio_util::task::AbortOnDropHandle;

use crate::database::mariadb;
use crate::link::{Flow, Wire, serve};
use crate::{Database, Port, Program, temp_dir};

const MEMBERS: usize = 3;
const PROVIDER: &str = "/usr/lib/galera/libgalera_smm.so";

/// Members are numbered from 0. The links run on the runtime that started the cluster.
pub struct Galera {
    members: Vec<Member>,
    /// Each joins the two members other than the one at its index.
    wires: [Wire; MEMBERS],
    _proxies: Vec<AbortOnDropHandle<()>>,
    _group_port: Port,
}

struct Member {
    database: Database,
    server: Program,
    data: PathBuf,
    _transfer_ports: [Port; 2],
}

impl Galera {
    pub async fn start() -> Self {
        assert!(Path::new(PROVIDER).exists(), "Galera is missing: apt-get install galera-4");
        let (group_port, wires) = (Port::reserve(), <[Wire; MEMBERS]>::default());
        let (mut members, mut proxies) = (Vec::new(), Vec::new());
        for index in 0..MEMBERS {
            let (wires, port) = (wires.clone(), group_port.number());
            let address = SocketAddr::new(proxy_ip(index), port);
            proxies.push(serve(address, move |caller| pass_on(caller, index, port, wires.clone())).await);
        }
        members.push(Member::spawn(0, &group_port, None).await);
        // Joiners start from a cold copy of the founder's data, which is much quicker than a state transfer.
        members[0].synced().await;
        members[0].database.stop().await;
        for index in 1..MEMBERS {
            members.push(Member::spawn(index, &group_port, Some(&members[0].data)).await);
        }
        members[0].database.process().restart();
        for member in &members {
            member.synced().await;
        }
        Self { members, wires, _proxies: proxies, _group_port: group_port }
    }

    /// Its URL, SQL and process. Bring a stopped or killed member back with [`Self::restart`].
    pub fn member(&self, index: usize) -> &Database {
        &self.members[index].database
    }

    /// Kills the member if it still runs, starts it from where its data ends, and waits until it has caught up.
    pub async fn restart(&self, index: usize) {
        let member = &self.members[index];
        member.database.process().kill();
        // As the packaged service does. Otherwise a crashed member needs a full copy, which blocks its donor.
        let log = member.server.clone().arg("--wsrep-recover").output().await.stderr;
        let position = log.split("Recovered position: ").nth(1).and_then(|rest| rest.split_whitespace().next());
        let position = position.unwrap_or_else(|| panic!("member {index} recovered no position:\n{log}"));
        member.database.process().restart_as(&member.server.clone().arg(format!("--wsrep-start-position={position}")));
        member.synced().await;
    }

    /// Waits until the member is in the primary component and has caught up.
    pub async fn synced(&self, index: usize) {
        self.members[index].synced().await;
    }

    /// Delays every link between members by this much in each direction.
    pub fn delay(&self, each_way: Duration) {
        self.wires.iter().for_each(|wire| wire.set_delay(each_way));
    }

    /// Silently drops all traffic between this member and the others. Its clients still reach it.
    pub fn isolate(&self, index: usize) {
        (0..MEMBERS).filter(|&other| other != index).for_each(|other| self.partition(index, other));
    }

    /// Silently drops all traffic between two members. Galera relays through the third if it can.
    pub fn partition(&self, a: usize, b: usize) {
        self.wires[third(a, b)].set_flow(Flow::Held);
    }

    /// Ends every partition. A delay stays.
    pub fn heal(&self) {
        self.wires.iter().for_each(|wire| wire.set_flow(Flow::Open));
    }
}

impl Member {
    /// Founds the cluster, unless it is given the `founder`'s data.
    async fn spawn(index: usize, group_port: &Port, founder: Option<&Path>) -> Self {
        let (dir, port, incremental, full) = (temp_dir(), Port::reserve(), Port::reserve(), Port::reserve());
        let peers = (0..MEMBERS).filter(|&peer| peer != index).map(|peer| format!("{}:{group_port}", proxy_ip(peer)));
        let server = mariadb::prepare(dir.path(), &port).await.args([
            "--wsrep-on=ON".into(),
            // As in deploy/machines/galera.cnf.
            "--wsrep-slave-threads=4".into(),
            "--binlog-format=ROW".into(),
            "--innodb-autoinc-lock-mode=2".into(),
            format!("--wsrep-provider={PROVIDER}"),
            format!("--wsrep-node-name=member{index}"),
            format!("--wsrep-node-address={}", own_ip(index)),
            format!("--wsrep-cluster-address=gcomm://{}", peers.collect::<Vec<_>>().join(",")),
            format!("--wsrep-sst-receive-address={}", full.address()),
            format!(
                "--wsrep-provider-options=gmcast.listen_addr=tcp://{}:{group_port};ist.recv_addr={};gcache.size=16M",
                own_ip(index),
                incremental.address()
            ),
        ]);
        let data = dir.path().join("data");
        let first_run = match founder {
            None => server.clone().arg("--wsrep-new-cluster"),
            Some(original) => {
                std::fs::remove_dir_all(&data).expect("a data directory to replace");
                Program::find("cp", "coreutils").arg("-a").args([original, &data]).run().await;
                server.clone()
            }
        };
        let database = Database::spawn_mariadb(first_run, dir, port);
        Self { database, server, data, _transfer_ports: [incremental, full] }
    }

    async fn synced(&self) {
        let status = self.database.client().input("SHOW STATUS LIKE 'wsrep_local_state_comment'");
        self.database.process().wait_until(|| async { status.clone().output().await.stdout.contains("Synced") }).await;
    }
}

async fn pass_on(caller: TcpStream, to: usize, port: u16, wires: [Wire; MEMBERS]) {
    let source = caller.peer_addr().ok().map(|address| address.ip());
    let Some(from) = (0..MEMBERS).find(|&member| Some(own_ip(member)) == source) else { return };
    let connect = async move {
        let socket = TcpSocket::new_v4()?;
        socket.bind(SocketAddr::new(proxy_ip(from), 0))?;
        socket.connect(SocketAddr::new(own_ip(to), port)).await
    };
    // A member may call its own proxy, to find out whose it is.
    let wire = if from == to { Wire::default() } else { wires[third(from, to)].clone() };
    wire.carry(caller, connect).await;
}

fn third(a: usize, b: usize) -> usize {
    assert_ne!(a, b, "a link joins two members");
    MEMBERS - a - b
}

fn own_ip(member: usize) -> IpAddr {
    Ipv4Addr::new(127, 0, 1, member as u8 + 1).into()
}

fn proxy_ip(member: usize) -> IpAddr {
    Ipv4Addr::new(127, 0, 2, member as u8 + 1).into()
}
