//! The flowgraph's blocks, as boxes and arrows that wrap with the window.

use maud::{Markup, html};

use crate::blocks::schedule::Block;
use crate::report::topology::{Chain, fold};

pub(super) fn diagram(blocks: &[Block]) -> Markup {
    html! { figure.diagram aria-label="The blocks of the flowgraph" { (chains(&fold(blocks))) } }
}

fn chains(chains_here: &[Chain]) -> Markup {
    html! {
        ul {
            @for chain in chains_here {
                li {
                    .chain {
                        @if chain.copies > 1 { b { (chain.copies) " ×" } }
                        @for (number, name) in (1..).zip(&chain.names) {
                            span.joins[chain.joins && number == chain.names.len()] { (name) }
                        }
                    }
                    @if !chain.branches.is_empty() { (chains(&chain.branches)) }
                }
            }
        }
    }
}
