//! The only place that reads the wall clock. Rules take the time as an argument, so their tests never sleep.
//!
//! A node doesn't follow its machine's clock directly. It counts on a clock that nobody can set, and takes the time
//! of day from the machine only after comparing that with the database and its peers, which it does every second.

mod standing;

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::RwLock;
use rustix::time::{ClockId, clock_gettime};

pub use self::standing::{DAY, Readings, Standing, Time, Verdict, YEAR, of_database};

const UNSET: i64 = i64::MIN;

/// What to add to `uptime_micros` to get the time.
static OFFSET: AtomicI64 = AtomicI64::new(UNSET);
static STANDING: RwLock<Standing> = RwLock::new(Standing::UNCOMPARED);

pub fn now() -> Time {
    now_micros() / 1_000_000
}

pub fn now_micros() -> i64 {
    steady_micros().unwrap_or_else(machine_micros)
}

/// The time as this node keeps it. `None` before its first comparison.
pub fn steady_micros() -> Option<i64> {
    let offset = OFFSET.load(Ordering::Relaxed);
    (offset != UNSET).then(|| uptime_micros() + offset)
}

#[expect(clippy::disallowed_methods, reason = "this is the edge")]
pub fn machine_micros() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as i64
}

/// The outcome of the last comparison.
pub fn standing() -> Standing {
    *STANDING.read()
}

/// Compares the machine's clock, which `read` is given in milliseconds, with the others, and keeps time accordingly.
pub fn compare(read: impl FnOnce(i64) -> Readings) -> Standing {
    let (uptime, machine) = (uptime_micros(), machine_micros());
    let standing = read(machine / 1000).judge();
    let offset = machine + standing.correction_ms * 1000 - uptime;
    // The two clocks are read one after the other, and following that noise would let the time run backwards.
    if OFFSET.load(Ordering::Relaxed).abs_diff(offset) > 1000 {
        OFFSET.store(offset, Ordering::Relaxed);
    }
    *STANDING.write() = standing;
    standing
}

/// In UTC, by a `strftime` format.
pub fn stamp(time: Time, format: &str) -> String {
    jiff::Timestamp::from_second(time).map(|time| time.strftime(format).to_string()).unwrap_or_default()
}

/// The successor of a generation or version.
///
/// It is never below the clock in milliseconds, so a database restored from a backup does not hand out again
/// a number that tokens and caches have already seen.
pub fn successor(number: i64) -> i64 {
    (number + 1).max(now_micros() / 1000)
}

/// Unlike `Instant`, this goes on while the machine is suspended.
pub fn uptime_micros() -> i64 {
    let uptime = clock_gettime(ClockId::Boottime);
    uptime.tv_sec * 1_000_000 + uptime.tv_nsec / 1000
}
