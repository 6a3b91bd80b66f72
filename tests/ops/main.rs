//! What an operator copies from deploy/, k8s/ and the docs, run as far as it can be without a container engine.

mod backup;
mod compose;
mod container;
mod galera;
mod guides;
mod image;
mod kubernetes;
mod layout;
mod links;
mod machines;
mod monitoring;
mod package;
mod sandbox;
mod support;
