//! Which memory type of this device stands for each captured one.

use ash::vk::MemoryPropertyFlags as Flags;

use super::gpu::Facts;

pub struct MemoryTypes {
    captured: Vec<u32>,
    real: Vec<u32>,
    /// Whether a flush or an invalidation can be passed on. If not, all mapped memory is coherent.
    pub has_same_atoms: bool,
}

impl MemoryTypes {
    pub fn new(captured: &Facts, real: &Facts) -> MemoryTypes {
        let types = if captured.memory_types.is_empty() { &real.memory_types } else { &captured.memory_types };
        let has_same_atoms = captured.atom_size == 0 || captured.atom_size == real.atom_size;
        MemoryTypes { captured: types.clone(), real: real.memory_types.clone(), has_same_atoms }
    }

    pub fn captured_flags(&self, index: u32) -> Option<Flags> {
        self.captured.get(index as usize).map(|flags| Flags::from_raw(*flags))
    }

    pub fn is_mappable(&self, captured: u32) -> bool {
        self.captured_flags(captured).is_some_and(|flags| flags.contains(Flags::HOST_VISIBLE))
    }

    /// The likest of the `allowed` types that are coherent if `flags` are host-visible.
    pub fn best(&self, flags: Flags, allowed: u32) -> Option<u32> {
        let needed =
            if flags.contains(Flags::HOST_VISIBLE) { Flags::HOST_VISIBLE | Flags::HOST_COHERENT } else { flags & Flags::PROTECTED };
        let only_if_asked = (Flags::PROTECTED | Flags::LAZILY_ALLOCATED | Flags::DEVICE_COHERENT_AMD) & !flags;
        let types = (0..).zip(self.real.iter().map(|real| Flags::from_raw(*real)));
        let usable = types.filter(|(index, real)| allowed >> index & 1 != 0 && real.contains(needed) && !real.intersects(only_if_asked));
        let distance = |real: Flags| ((flags & !real).as_raw().count_ones(), (real & !flags).as_raw().count_ones());
        usable.min_by_key(|(_, real)| distance(*real)).map(|(index, _)| index)
    }

    pub fn stand_in(&self, captured: u32) -> Option<u32> {
        let flags = self.captured_flags(captured)?;
        if self.captured == self.real && self.has_same_atoms { Some(captured) } else { self.best(flags, u32::MAX) }
    }

    /// An index that the captured device did not have stays invalid.
    pub fn real_type(&self, captured: u32) -> u32 {
        self.stand_in(captured).unwrap_or(captured.max(self.real.len() as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOCAL: u32 = 1;
    const VISIBLE: u32 = 2;
    const COHERENT: u32 = 4;
    const CACHED: u32 = 8;
    const PROTECTED: u32 = 32;

    fn remap(captured: &[u32], real: &[u32]) -> Vec<Option<u32>> {
        let facts = |types: &[u32]| Facts { memory_types: types.to_vec(), ..Facts::default() };
        let types = MemoryTypes::new(&facts(captured), &facts(real));
        (0..captured.len() as u32).map(|index| types.stand_in(index)).collect()
    }

    #[test]
    fn mapped_memory_becomes_coherent_and_the_rest_stays_local() {
        let discrete = [0, LOCAL, VISIBLE | CACHED, VISIBLE | COHERENT, VISIBLE | COHERENT | CACHED];
        assert_eq!(remap(&[LOCAL, VISIBLE, VISIBLE | CACHED, LOCAL | PROTECTED], &discrete), [Some(1), Some(3), Some(4), None]);
        assert_eq!(remap(&discrete, &discrete), [0, 1, 2, 3, 4].map(Some));
    }
}
