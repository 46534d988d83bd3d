//! The blocks of a flowgraph and what feeds each, and the same folded for a diagram.

use crate::blocks::schedule::Block;

/// Blocks in a row, and the branches that the last one feeds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Chain {
    /// How many such there are side by side.
    pub copies: usize,
    pub names: Vec<&'static str>,
    /// Whether the last is a block with several inputs, which starts a chain of its own.
    pub joins: bool,
    pub branches: Vec<Chain>,
}

/// One tree for each source and for each block that has several inputs. Equal branches are one.
pub(super) fn fold(blocks: &[Block]) -> Vec<Chain> {
    let mut readers = vec![Vec::new(); blocks.len()];
    for (place, block) in blocks.iter().enumerate() {
        (block.inputs.iter()).for_each(|&input| readers[input].push(place));
    }
    let is_root = |&place: &usize| blocks[place].inputs.len() != 1;
    let roots = (0..blocks.len()).filter(is_root);
    counted(roots.map(|root| chain(blocks, &readers, root)))
}

fn chain(blocks: &[Block], readers: &[Vec<usize>], place: usize) -> Chain {
    let lone = |place: usize, joins| Chain {
        copies: 1,
        names: vec![blocks[place].name],
        joins,
        branches: Vec::new(),
    };
    let branch = |&reader: &usize| match blocks[reader].inputs.len() {
        1 => chain(blocks, readers, reader),
        _ => lone(reader, true),
    };
    let mut branches = counted(readers[place].iter().map(branch));
    match branches.as_mut_slice() {
        [only] if only.copies == 1 => {
            only.names.insert(0, blocks[place].name);
            branches.remove(0)
        }
        _ => Chain {
            branches,
            ..lone(place, false)
        },
    }
}

fn counted(chains: impl Iterator<Item = Chain>) -> Vec<Chain> {
    let mut distinct: Vec<Chain> = Vec::new();
    for chain in chains {
        let is_same = |old: &&mut Chain| {
            (&old.names, old.joins, &old.branches) == (&chain.names, chain.joins, &chain.branches)
        };
        match distinct.iter_mut().find(is_same) {
            Some(old) => old.copies += 1,
            None => distinct.push(chain),
        }
    }
    distinct
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sketch(chains: &[Chain]) -> String {
        let one = |chain: &Chain| {
            let (names, rest) = (chain.names.join(">"), sketch(&chain.branches));
            format!(
                "{}x{names}{}[{rest}]",
                chain.copies,
                if chain.joins { "*" } else { "" }
            )
        };
        chains.iter().map(one).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn equal_receivers_are_counted_and_a_merge_starts_anew() {
        let blocks: [(_, &[usize]); 9] = [
            ("clock", &[]),
            ("GMSK", &[0]),
            ("channel", &[1]),
            ("mobile", &[2]),
            ("channel", &[1]),
            ("mobile", &[4]),
            ("file", &[1]),
            ("antenna", &[3, 5]),
            ("network", &[7]),
        ];
        let blocks = blocks.map(|(name, inputs)| Block {
            name,
            inputs: inputs.into(),
            load: crate::blocks::schedule::Load::Heavy,
        });
        assert_eq!(
            sketch(&fold(&blocks)),
            "1xclock>GMSK[2xchannel>mobile>antenna*[] 1xfile[]] 1xantenna>network[]"
        );
    }
}
