//! What processes cost, from `/proc`.

/// `USER_HZ`, which Linux fixes for user space.
const TICKS_PER_SECOND: f64 = 100.0;

/// The numbers of `/proc/PID/stat` that follow the name and the state.
fn stat(pid: u32) -> Vec<f64> {
    let text = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    text.rsplit(") ").next().unwrap_or_default().split(' ').skip(1).map(|field| field.parse().unwrap_or(0.0)).collect()
}

fn with_children(parents: &[u32]) -> Vec<u32> {
    let all = std::fs::read_dir("/proc")
        .expect("/proc")
        .flatten()
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    all.filter(|pid| {
        parents.contains(pid) || stat(*pid).first().is_some_and(|parent| parents.contains(&(*parent as u32)))
    })
    .collect()
}

/// User and system time, with that of children that have ended.
pub fn cpu_seconds(servers: &[u32]) -> f64 {
    with_children(servers).into_iter().flat_map(|pid| stat(pid).into_iter().skip(10).take(4)).sum::<f64>()
        / TICKS_PER_SECOND
}

fn status_mb(pid: u32, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix(field)?.trim().strip_suffix(" kB")?.parse::<f64>().ok());
    Some(kibibytes? * 1024.0 / 1e6)
}

pub fn resident_mb(servers: &[u32]) -> f64 {
    with_children(servers).into_iter().filter_map(|pid| status_mb(pid, "VmRSS:")).sum()
}

pub fn peak_mb(pid: u32) -> f64 {
    status_mb(pid, "VmHWM:").expect("a running process")
}
