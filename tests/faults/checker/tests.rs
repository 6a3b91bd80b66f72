//! Made-up histories: each rule is seen to fire, and to hold its fire just short of that.

use std::sync::Arc;

use super::Rule::*;
use super::{Coverage, Rule, check};
use crate::history::State::*;
use crate::history::{Call, Credential, History, Key, Once, Op, Place, Span, State, Terms, Time, Way, Window};

const TERMS: Terms = Terms { outage_grace: 20.0, refresh_grace: 10.0, rotation_interval: 30.0, skew: 0.0 };

/// Signed in from 1 to 2.
fn credential(name: &str, family: &str) -> Arc<Credential> {
    let tags = vec!["user".into(), family.into()];
    Arc::new(Credential { name: name.into(), tags, born: Span { from: 1.0, to: 2.0 } })
}

/// On node 0 of room 0, and over in a tenth of a second.
fn op(from: Time, call: Call, status: u16) -> Op {
    let (span, place) = (Span { from, to: from + 0.1 }, Place { room: 0, node: Some(0), sidecar: false });
    Op { span, place, call, status, stale: false, said: String::new() }
}

fn verify(at: Time, status: u16) -> Op {
    op(at, Call::Verify(credential("token", "family")), status)
}

fn stale(at: Time) -> Op {
    Op { stale: true, ..verify(at, 200) }
}

fn sign_in(at: Time, status: u16) -> Op {
    op(at, Call::SignIn(credential("password", "none"), None), status)
}

fn revoke(at: Time, way: Way, status: u16) -> Op {
    op(at, Call::Revoke(way, "user".into()), status)
}

fn refresh(at: Time, successor: Option<&str>) -> Op {
    let (token, status) = (credential("refresh", "family"), if successor.is_some() { 200 } else { 400 });
    op(at, Call::Refresh { token, family: "family".into(), successor: successor.map(Into::into) }, status)
}

/// The last is the active one.
fn keys(at: Time, activations: &[i64]) -> Op {
    let key = |time: &i64| Key { kid: time.to_string(), active: Some(time) == activations.last(), activated_at: *time };
    op(at, Call::Keys(activations.iter().map(key).collect()), 200)
}

fn elsewhere(op: Op) -> Op {
    Op { place: Place { room: 1, node: Some(1), sidecar: false }, ..op }
}

fn until(to: Time, op: Op) -> Op {
    Op { span: Span { to, ..op.span }, ..op }
}

fn history(ops: &[Op], windows: &[(State, Time, Time)]) -> History {
    let window = |(state, from, to): &(State, Time, Time)| Window {
        span: Span { from: *from, to: *to },
        state: state.clone(),
        nodes: vec![Some(0)],
    };
    History { terms: TERMS, ops: ops.to_vec(), windows: windows.iter().map(window).collect() }
}

fn rules(history: &History) -> Vec<Rule> {
    check(history).iter().map(|violation| violation.rule).collect()
}

#[track_caller]
fn finds(expected: &[Rule], ops: &[Op], windows: &[(State, Time, Time)]) {
    assert_eq!(rules(&history(ops, windows)), expected);
}

#[test]
fn an_acknowledged_revocation_binds_its_room_at_once() {
    finds(&[RevokedInRoom], &[revoke(5.0, Way::LogOff, 204), verify(5.11, 200)], &[]);
    finds(&[], &[revoke(5.0, Way::LogOff, 204), verify(5.09, 200), verify(5.0, 401), verify(6.0, 401)], &[]);
}

#[test]
fn other_rooms_have_two_seconds() {
    finds(&[], &[elsewhere(revoke(5.0, Way::Disable, 200)), verify(7.0, 200)], &[]);
    finds(&[RevokedElsewhere], &[elsewhere(revoke(5.0, Way::Disable, 200)), verify(7.2, 200)], &[]);
}

#[test]
fn a_sidecar_has_three_seconds_and_may_fail_only_while_it_is_cut_off() {
    let beside = |op: Op| Op { place: Place { sidecar: true, ..op.place }, ..op };
    let cut = [(SidecarInDoubt, 0.0, 20.0)];
    finds(&[], &[revoke(5.0, Way::Disable, 200), beside(verify(8.0, 200)), beside(verify(9.0, 503))], &cut);
    finds(&[RevokedAtSidecar], &[revoke(5.0, Way::Disable, 200), beside(verify(8.2, 200))], &cut);
    finds(&[VerificationFailed; 2], &[verify(9.0, 503), beside(verify(21.0, 503))], &cut);
}

#[test]
fn no_fault_and_no_stall_excuses_a_wrong_verdict() {
    let all = [Down, DatabaseInDoubt, ShardsInDoubt, OtherRoomLost, Stall].map(|state| (state, 0.0, 99.0));
    finds(&[RevokedInRoom], &[revoke(5.0, Way::Delete, 204), verify(6.0, 200)], &all);
    finds(&[GoodRefused], &[verify(6.0, 401)], &all);
    finds(&[UnexpectedAnswer], &[verify(6.0, 500)], &all);
}

#[test]
fn a_revocation_without_an_answer_allows_both_verdicts_for_ever() {
    let down = [(Down, 0.0, 6.0)];
    finds(&[], &[revoke(5.0, Way::LogOff, 0), verify(50.0, 200), verify(60.0, 401)], &down);
    finds(&[GoodRefused], &[verify(4.0, 401), revoke(5.0, Way::LogOff, 0)], &down);
    finds(&[], &[revoke(0.5, Way::LogOff, 503), verify(9.0, 401)], &down);
}

#[test]
fn a_log_off_spares_a_later_sign_in_and_may_spare_a_racing_one() {
    finds(&[GoodRefused], &[revoke(0.5, Way::LogOff, 204), verify(9.0, 401)], &[]);
    finds(&[], &[revoke(1.5, Way::LogOff, 204), verify(9.0, 200), verify(9.0, 401)], &[]);
}

#[test]
fn a_sign_in_that_races_a_password_change_loses() {
    finds(&[RevokedInRoom], &[revoke(1.5, Way::ChangePassword, 200), verify(9.0, 200)], &[]);
}

#[test]
fn only_its_own_node_or_database_excuses_a_failure() {
    finds(&[VerificationFailed], &[verify(5.0, 503)], &[(ShardsInDoubt, 0.0, 9.0), (LeaderInDoubt, 0.0, 9.0)]);
    finds(&[VerificationFailed], &[elsewhere(verify(5.0, 0))], &[(Down, 0.0, 9.0)]);
    finds(&[RequestFailed], &[sign_in(5.0, 503)], &[(LeaderInDoubt, 0.0, 9.0), (DatabaseInDoubt, 0.0, 4.0)]);
    finds(&[], &[revoke(5.0, Way::WithdrawKey, 503)], &[(LeaderInDoubt, 0.0, 9.0)]);
    for excuse in [Down, DatabaseInDoubt, Stall] {
        finds(&[], &[verify(5.0, 503), sign_in(5.0, 0)], &[(excuse, 0.0, 9.0)]);
    }
}

#[test]
fn a_stale_answer_needs_an_outage_and_a_grace() {
    finds(&[StaleWithoutOutage], &[stale(5.0)], &[(ShardsInDoubt, 0.0, 9.0)]);
    let mut outage = history(&[stale(5.0)], &[(DatabaseInDoubt, 0.0, 9.0)]);
    assert_eq!(rules(&outage), []);
    outage.terms.outage_grace = 0.0;
    assert_eq!(rules(&outage), [StaleWithoutOutage]);
}

#[test]
fn a_stale_answer_may_miss_a_revocation_only_within_the_grace() {
    let (away, revocation) = ([(DatabaseInDoubt, 4.0, 99.0)], elsewhere(revoke(5.0, Way::Disable, 200)));
    finds(&[], &[revocation.clone(), stale(25.0)], &away);
    finds(&[PastGrace], &[revocation, stale(25.2)], &away);
}

#[test]
fn a_stale_answer_keeps_what_the_room_knew() {
    let ops = [revoke(5.0, Way::Disable, 200), stale(15.0)];
    finds(&[], &[Op { status: 403, ..stale(15.0) }], &[(DatabaseInDoubt, 10.0, 99.0)]);
    finds(&[GoodRefused], &[Op { status: 401, ..stale(15.0) }], &[(DatabaseInDoubt, 10.0, 99.0)]);
    finds(&[StaleForgot], &ops, &[(DatabaseInDoubt, 10.0, 99.0)]);
    finds(&[], &ops, &[(DatabaseInDoubt, 10.0, 99.0), (ShardsInDoubt, 4.0, 6.0)]);
}

#[test]
fn a_room_that_is_cut_off_issues_nothing_and_stops_at_the_end_of_the_grace() {
    let cut = [DatabaseInDoubt, Cut, RoomCut].map(|state| (state, 10.0, 50.0));
    finds(&[], &[stale(29.0), verify(31.0, 503), until(51.0, verify(49.0, 200)), sign_in(9.99, 200)], &cut);
    finds(&[PastGrace], &[stale(31.0)], &cut);
    finds(&[IssuedWhileCut], &[sign_in(11.0, 200)], &cut);
    finds(&[ReadyWhileCut], &[op(15.0, Call::Ready, 200), op(25.0, Call::Ready, 200)], &cut);
}

#[test]
fn losing_another_room_may_pause_sign_ins_but_nothing_else() {
    let lost = [(OtherRoomLost, 10.0, 25.0)];
    finds(&[], &[stale(13.0), sign_in(13.0, 503), sign_in(20.0, 200)], &lost);
    finds(&[VerificationFailed, NotReady], &[verify(13.0, 503), op(13.0, Call::Ready, 503)], &lost);
    let without_shards = [lost[0].clone(), (ShardsInDoubt, 12.0, 14.0)];
    finds(&[VerificationFailed], &[verify(13.0, 503)], &without_shards);
    finds(&[], &[until(20.0, verify(13.0, 503))], &without_shards);
    finds(&[], &[revoke(5.0, Way::WithdrawKey, 204), verify(13.0, 503)], &lost);
    finds(&[SignInsPaused], &[sign_in(10.0, 200), until(26.0, sign_in(13.0, 200))], &lost);
    finds(&[RequestFailed], &[sign_in(20.0, 200), sign_in(26.0, 503)], &lost);
}

#[test]
fn a_retried_refresh_gets_the_same_successor() {
    finds(&[], &[refresh(5.0, Some("a")), refresh(6.0, Some("a"))], &[]);
    finds(&[TwoSuccessors], &[refresh(5.0, Some("a")), refresh(6.0, Some("b"))], &[]);
    finds(&[GoodRefused], &[refresh(5.0, Some("a")), refresh(6.0, None)], &[]);
    finds(&[GoodRefused], &[until(40.0, refresh(5.0, None))], &[]);
}

#[test]
fn a_late_replay_ends_its_family_and_no_other() {
    let first = refresh(5.0, Some("a"));
    finds(&[ReplayAccepted], &[first.clone(), refresh(17.0, Some("a"))], &[]);
    finds(&[RevokedInRoom], &[first.clone(), refresh(17.0, None), verify(18.0, 200)], &[]);
    let other = op(18.0, Call::Verify(credential("second", "other family")), 401);
    finds(&[GoodRefused], &[first, refresh(17.0, None), verify(18.0, 401), other], &[]);
}

#[test]
fn clocks_that_differ_blur_the_end_of_the_refresh_grace() {
    for (at, successor) in [(11.0, None), (19.0, Some("a"))] {
        let mut blurred = history(&[refresh(5.0, Some("a")), refresh(at, successor)], &[]);
        assert_eq!(rules(&blurred).len(), 1);
        blurred.terms.skew = 5.0;
        assert_eq!(rules(&blurred), []);
    }
}

#[test]
fn a_name_goes_to_exactly_one_rival_and_stays() {
    let claim = |status| op(5.0, Call::CreateUser("name".into()), status);
    finds(&[], &[claim(201), claim(409), claim(409)], &[]);
    finds(&[], &[claim(0), claim(409)], &[(Down, 0.0, 9.0)]);
    finds(&[NameNotOnce], &[claim(201), claim(201), claim(409)], &[]);
    finds(&[NameNotOnce], &[claim(409), claim(409)], &[]);
    finds(&[WriteLost], &[op(9.0, Call::Lookup(credential("user", "none")), 404)], &[]);
}

#[test]
fn a_device_code_or_an_assertion_is_accepted_once() {
    for kind in Once::ALL {
        let spend = |at, status| op(at, Call::Spend(kind, "one".into()), status);
        finds(&[], &[spend(1.0, 400), spend(1.0, 200), spend(9.0, 401)], &[]);
        finds(&[], &[spend(1.0, 0), spend(9.0, 400)], &[(Down, 0.0, 5.0)]);
        finds(&[NotSpentOnce], &[spend(1.0, 200), spend(1.0, 400), spend(9.0, 200)], &[]);
        finds(&[NotSpentOnce], &[spend(1.0, 400), spend(1.0, 400)], &[]);
    }
}

#[test]
fn a_key_is_published_before_it_signs_and_after() {
    let signed = op(100.0, Call::SignIn(credential("password", "none"), Some("new".into())), 200);
    let jwks = |at, kid: &str| op(at, Call::Jwks(vec![kid.into()]), 200);
    finds(&[], &[jwks(70.0, "old"), jwks(90.0, "new"), signed.clone()], &[]);
    finds(&[KeyUnpublished, KeyUnpublished], &[jwks(90.0, "old"), signed, jwks(120.0, "newer")], &[]);
}

#[test]
fn there_is_one_rotation_in_each_interval() {
    finds(&[], &[keys(1.0, &[0]), keys(32.0, &[0, 30]), keys(63.0, &[0, 30, 61])], &[]);
    finds(&[RotatedTwice], &[keys(33.0, &[0, 30, 31]), keys(34.0, &[0, 30, 31])], &[]);
    finds(&[RotatedTwice], &[keys(33.0, &[30, 30])], &[]);
    finds(&[RotationMissed], &[keys(1.0, &[0]), keys(45.0, &[0])], &[]);
    finds(&[], &[keys(1.0, &[0]), revoke(20.0, Way::WithdrawKey, 204), keys(45.0, &[0])], &[]);
    finds(&[], &[keys(1.0, &[0]), keys(45.0, &[0])], &[(LeaderInDoubt, 29.0, 44.0)]);
}

#[test]
fn a_run_that_tested_little_says_what_is_missing() {
    let mut ops = vec![revoke(5.0, Way::LogOff, 204)];
    ops.extend((0..200).flat_map(|_| [verify(3.0, 200), verify(6.0, 401)]));
    let windows = [(Step("busy".into()), 0.0, 9.0), (Step("idle".into()), 10.0, 20.0), (RoomCut, 10.0, 40.0)];
    let gaps = Coverage::of(&history(&ops, &windows)).gaps().join("\n");
    for missing in ["idle", "Delete", "raced", "rotations", "stale answers", "past the grace"] {
        assert!(gaps.contains(missing), "{missing} is not among:\n{gaps}");
    }
    for seen in ["busy", "LogOff", "good tokens", "revoked tokens"] {
        assert!(!gaps.contains(seen), "{seen} is among:\n{gaps}");
    }
}

#[test]
fn a_node_with_a_wrong_clock_issues_nothing_and_still_verifies() {
    let wrong = [(ClockInDoubt, 4.0, 9.0), (ClockWrong, 5.0, 8.0)];
    finds(&[ServedWithWrongClock], &[sign_in(6.0, 200)], &wrong);
    finds(&[VerificationFailed, RequestFailed], &[verify(6.0, 503), sign_in(9.5, 503)], &wrong);
    finds(&[GoodRefused], &[verify(6.0, 401)], &wrong);
    finds(&[], &[sign_in(4.5, 200), sign_in(6.0, 503), verify(6.0, 200)], &wrong);
}

#[test]
fn another_rooms_return_excuses_only_a_stale_answer() {
    let returning = [(OtherRoomReturning, 10.0, 15.0)];
    finds(&[], &[stale(13.0)], &returning);
    finds(&[StaleWithoutOutage], &[stale(15.5)], &returning);
    finds(&[VerificationFailed, RequestFailed], &[verify(13.0, 503), sign_in(13.0, 503)], &returning);
}
