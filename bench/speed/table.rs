//! Runs rivals in turns, and prints their medians and ratios.

use std::time::Duration;

use crate::load::{Load, Sample};

/// `BENCH_ROUNDS`, or 5.
pub fn rounds() -> usize {
    std::env::var("BENCH_ROUNDS").map_or(5, |text| text.parse().expect("BENCH_ROUNDS is a number"))
}

pub const TURN: Duration = Duration::from_secs(3);

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 0.5)
}

pub fn percentile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * fraction) as usize]
}

#[derive(Default)]
pub struct Table(Vec<(&'static str, Vec<Sample>)>);

impl Table {
    /// Each load gets a turn to warm up, and then one in every round, so that drift touches all alike.
    pub async fn interleave(loads: &[(&'static str, Load)]) -> Self {
        let mut table = Self::default();
        for (_, load) in loads {
            load.run(TURN).await;
        }
        for _ in 0..rounds() {
            for (name, load) in loads {
                table.add(name, load.run(TURN).await);
            }
        }
        table.print();
        table
    }

    pub fn add(&mut self, name: &'static str, sample: Sample) {
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, samples)) => samples.push(sample),
            None => self.0.push((name, vec![sample])),
        }
    }

    pub fn rates(&self, name: &str) -> Vec<f64> {
        self.column(name, |sample| sample.rate)
    }

    pub fn column(&self, name: &str, field: fn(&Sample) -> f64) -> Vec<f64> {
        let (_, samples) = self.0.iter().find(|(known, _)| *known == name).expect("a row of that name");
        samples.iter().map(field).collect()
    }

    pub fn print(&self) {
        println!("{:<34}{:>10}{:>10}{:>16}{:>11}", "", "rate/s", "p99 ms", "CPU µs/request", "memory MB");
        for (name, samples) in &self.0 {
            let of = |field: fn(&Sample) -> f64| median(samples.iter().map(field));
            let (rate, p99, cpu, memory) = (of(|s| s.rate), of(|s| s.p99_ms), of(|s| s.cpu_us), of(|s| s.memory_mb));
            println!("{name:<34}{rate:>10.0}{p99:>10.2}{cpu:>16.1}{memory:>11.0}");
        }
    }

    /// The median of the rounds' ratios.
    pub fn median_ratio(&self, name: &str, to: &str) -> f64 {
        median(self.rates(name).into_iter().zip(self.rates(to)).map(|(rate, other)| rate / other))
    }

    pub fn ratio(&self, name: &str, to: &str, target: f64) {
        at_least(&format!("{name} / {to}"), self.median_ratio(name, to), target);
    }
}

pub fn at_least(what: &str, figure: f64, target: f64) {
    println!("  {what}: {figure:.2} (target: at least {target}; {})", if figure >= target { "met" } else { "MISSED" });
}

pub fn at_most(what: &str, figure: f64, target: f64) {
    println!("  {what}: {figure:.2} (target: at most {target}; {})", if figure <= target { "met" } else { "MISSED" });
}
