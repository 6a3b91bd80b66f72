//! Faults aimed at the nodes' filters and the sidecar's. Each revokes tokens of its own at the worst moment.

use std::sync::Arc;

use futures_util::future::{join, join_all};
use signet_testkit::{PATIENCE, eventually, first_release, header};

use super::Strike;
use crate::history::State::*;
use crate::history::{Call, Credential, Place, Way};
use crate::stage::{Token, pause};

impl Strike<'_> {
    /// The others stop telling it, and the verifications are waiting when it wakes.
    pub async fn pause_node_past_its_mark(&mut self) {
        let (node, stage) = (self.first_node(), self.stage);
        let (asleep, other) = (stage.places[node], stage.places[node + 1]);
        let tokens = self.tokens(other, 6).await;
        let _excuses =
            (stage.open(Down, [node]), stage.open(DatabaseInDoubt, [node]), stage.open_for_all(LeaderInDoubt));
        self.deployment.nodes[node].process().freeze();
        self.hold_briefly().await;
        join_all(tokens.iter().map(|token| self.revoke(other, token))).await;
        let wake = async {
            pause(0.2).await;
            self.deployment.nodes[node].process().thaw();
        };
        join(join_all(tokens.iter().map(|token| stage.verify(asleep, token))), wake).await;
        // It is listed again, but the others may not know yet.
        self.keep_revoking(other, async { self.recovery([node]).await }).await;
        self.leadership().await;
    }

    /// It keeps its database and so its mark, and nobody can tell it anything.
    pub async fn part_node_from_peers(&mut self) {
        let (node, _leaderless) = (self.first_node(), self.stage.open_for_all(LeaderInDoubt));
        let other = self.stage.places[node + 1];
        let tokens = self.tokens(other, 6).await;
        self.deployment.partition_peers(&(node..node + 1));
        let revoke = async |(index, token)| {
            pause(0.07 * index as f64).await;
            self.revoke(other, token).await;
            self.stage.verify_everywhere(token).await;
        };
        join(join_all(tokens.iter().enumerate().map(revoke)), self.hold(2.5)).await;
        self.deployment.heal_peers(&(node..node + 1));
        self.leadership().await;
    }

    /// A node of the first release would tell no filter, so it must not get in. Then today's takes its place.
    pub async fn join_amid_revocations(&mut self, is_old_first: bool) {
        let (number, stage) = (self.first_node(), self.stage);
        let node = &self.deployment.nodes[number];
        let joining = async {
            let down = stage.open(Down, [number]);
            node.process().terminate().await;
            node.wipe();
            if is_old_first {
                let today = node.replace_binary(first_release());
                node.respawn();
                assert!(!node.process().wait().await.status.success(), "a node of the first release got in");
                node.replace_binary(&today);
            }
            self.deployment.supervise(number).await;
            self.hold(0.5).await;
            drop(down);
            // Past the moment at which it first believes its filter.
            self.hold(1.5).await;
        };
        let _leaderless = stage.open_for_all(LeaderInDoubt);
        self.keep_revoking(stage.places[number + 1], joining).await;
        self.leadership().await;
    }

    pub async fn cut_off_sidecar(&mut self) {
        let (stage, place) = (self.stage, self.stage.places[self.first_node()]);
        let (tokens, sidecar) = (self.tokens(place, 3).await, stage.verifiers[stage.verifiers.len() - 1]);
        let _doubt = stage.open_for_all(SidecarInDoubt);
        stage.sidecar_link.cut();
        join_all(tokens.iter().map(|token| self.revoke(place, token))).await;
        self.hold(3.01).await;
        join_all(tokens.iter().map(|token| stage.verify(sidecar, token))).await;
        stage.sidecar_link.heal();
        eventually(PATIENCE, async || stage.sidecar.metric("signet_filter_up").await == 1.0).await;
        join_all(tokens.iter().map(|token| stage.verify(sidecar, token))).await;
    }

    fn first_node(&self) -> usize {
        self.nodes().start
    }

    /// New tokens, which every node has seen. There are fewer if another fault is in the way.
    async fn tokens(&self, place: Place, count: usize) -> Vec<Token> {
        let issue = async |_| {
            let request = self.stage.api(place).client_credentials(&self.stage.service);
            let (reply, born) = self.stage.record(place, request, |_| Call::Prepare).await;
            let text = reply.json["access_token"].as_str()?.to_owned();
            let name = format!("service/{}", signet_testkit::claims(&text)["jti"]);
            let tags = vec![name.clone(), format!("key:{}", header(&text)["kid"].as_str()?)];
            let token = Token { credential: Arc::new(Credential { name, tags, born }), text, query: String::new() };
            self.stage.verify_everywhere(&token).await;
            Some(token)
        };
        join_all((0..count).map(issue)).await.into_iter().flatten().collect()
    }

    async fn revoke(&self, place: Place, token: &Token) {
        let request = self.stage.api(place).revoke(&self.stage.service, &token.text);
        let call = Call::Revoke(Way::RevokeAccessToken, token.credential.name.clone());
        self.stage.record(place, request, |_| call).await;
    }

    /// Revokes one token after another until `work` is done, and asks about each at once.
    async fn keep_revoking(&self, place: Place, work: impl Future<Output = ()>) {
        let is_done = std::cell::Cell::new(false);
        let revoking = async {
            while !is_done.get() {
                for token in self.tokens(place, 1).await {
                    self.revoke(place, &token).await;
                    self.stage.verify_everywhere(&token).await;
                }
                pause(0.15).await;
            }
        };
        join(revoking, async {
            work.await;
            is_done.set(true);
        })
        .await;
    }
}
