//! One node, tested from outside: over HTTP, through its command line, and by what it leaves on disk.

#[macro_use]
mod support;

mod accounts;
mod addresses;
mod admin;
mod audit;
mod cli;
mod cli_care;
mod clients;
mod clocks;
mod databases;
mod express;
mod forgery;
mod fuzz;
mod grants;
mod guesses;
mod keys;
mod libraries;
mod limits;
mod monitoring;
mod passwords;
mod quick_start;
mod refresh;
mod revocation;
mod secrecy;
mod settings;
mod stopping;
mod tls;
mod verify;
