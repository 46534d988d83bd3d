//! The octets that a part of the page may still take.

use maud::{Markup, PreEscaped, html};

pub(super) struct Room(pub usize);

impl Room {
    /// Gives `markup` back if it fits.
    pub fn take(&mut self, markup: Markup) -> Option<Markup> {
        self.0 = self.0.checked_sub(markup.0.len())?;
        Some(markup)
    }

    /// The first items, as many as fit in `share` of the room, and how many are left out.
    pub fn fill(
        &mut self,
        share: f64,
        items: impl ExactSizeIterator<Item = Markup>,
    ) -> (Markup, u64) {
        let (mut part, all) = (Self((self.0 as f64 * share) as usize), items.len());
        let taken: Vec<String> = items.map_while(|item| Some(part.take(item)?.0)).collect();
        let markup = taken.concat();
        self.0 -= markup.len();
        (PreEscaped(markup), (all - taken.len()) as u64)
    }
}

/// Says how many things there was no room for, and where they are.
pub(super) fn left_out(number: u64, noun: &str, see: &str) -> Markup {
    html! {
        @if number > 0 {
            p.note { "No room for " (crate::report::count(number, &format!("more {noun}"))) ". " (see) }
        }
    }
}
