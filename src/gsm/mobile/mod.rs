//! The listener's end: reads what a cell announces, and follows the calls that it has keys for.

mod calls;
mod camp;
mod dedicated;
mod follower;
mod history;
mod placement;

pub use follower::Follower;
