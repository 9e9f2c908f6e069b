//! Words by their place, all zero at first.

use std::{
    collections::HashMap,
    ops::{Index, IndexMut},
};

use crate::{
    contents::zeroed,
    error::{Error, Result},
};

pub(super) enum Places {
    All(Vec<u64>),
    /// Only those that were written to.
    Some(HashMap<usize, u64>),
}

impl Places {
    /// With room for `len` places, or for just the `listed` ones.
    pub fn new(len: u64, listed: Option<usize>) -> Result<Self> {
        let Some(listed) = listed else { return zeroed(len).map(Self::All) };
        let mut words = HashMap::new();
        words.try_reserve(listed).map_err(|_| Error::out_of_memory())?;
        Ok(Self::Some(words))
    }

    /// Room for one bit for each place, 64 in a word.
    pub fn marks(&self) -> Result<Self> {
        match self {
            Self::All(words) => Self::new(words.len().div_ceil(64) as u64, None),
            Self::Some(_) => Self::new(0, Some(0)),
        }
    }

    /// The words in the order of their places, and those places unless they are all.
    pub fn into_words(self) -> (Vec<u64>, Option<Vec<usize>>) {
        match self {
            Self::All(words) => (words, None),
            Self::Some(words) => {
                let mut pairs: Vec<_> = words.into_iter().collect();
                pairs.sort_unstable_by_key(|pair| pair.0);
                let (places, words) = pairs.into_iter().unzip();
                (words, Some(places))
            }
        }
    }
}

impl Index<usize> for Places {
    type Output = u64;

    fn index(&self, place: usize) -> &u64 {
        match self {
            Self::All(words) => &words[place],
            Self::Some(words) => words.get(&place).unwrap_or(&0),
        }
    }
}

impl IndexMut<usize> for Places {
    fn index_mut(&mut self, place: usize) -> &mut u64 {
        match self {
            Self::All(words) => &mut words[place],
            Self::Some(words) => words.entry(place).or_default(),
        }
    }
}
