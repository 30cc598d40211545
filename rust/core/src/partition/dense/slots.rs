//! A set of slot numbers that is cheap to fill, walk and clear.

#[derive(Debug, Clone, Default)]
pub struct SlotSet {
    list: Vec<usize>,
    is_listed: Vec<bool>,
}

impl SlotSet {
    /// Returns whether the slot is new to the set.
    #[inline(always)]
    pub fn insert(&mut self, slot: usize) -> bool {
        if slot >= self.is_listed.len() {
            self.is_listed.resize(slot + 1, false);
        }
        let is_new = !std::mem::replace(&mut self.is_listed[slot], true);
        if is_new {
            self.list.push(slot);
        }
        is_new
    }

    pub fn clear(&mut self) {
        for slot in self.list.drain(..) {
            self.is_listed[slot] = false;
        }
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[usize] {
        &self.list
    }

    /// Puts the slots in ascending order, as [`Self::pick`] needs.
    pub fn sort(&mut self) {
        self.list.sort_unstable();
    }

    /// The entries of `items` at these slots, which must be sorted.
    pub fn pick<'s, I>(&'s self, items: &'s mut [I]) -> impl Iterator<Item = (usize, &'s mut I)> {
        let (mut items, mut next) = (items.iter_mut(), 0);
        self.list.iter().map_while(move |&slot| {
            let skipped = slot - std::mem::replace(&mut next, slot + 1);
            Some((slot, items.nth(skipped)?))
        })
    }
}
