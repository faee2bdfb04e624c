//! A skeleton and its motion, as files hold them.

/// A joint of an [`Avatar`](crate::Avatar)'s skeleton, at the root of the bone that has its name.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Joint {
    /// As in VRM's humanoid, such as `leftUpperArm`. Left is the person's own.
    pub name: &'static str,
    /// The index of the joint that it hangs from, which comes before it. The hips have none.
    pub parent: Option<usize>,
    /// In the bind pose, in metres. No joint is turned there.
    pub position: [f64; 3],
    /// The far end of its bone.
    pub tip: [f64; 3],
}

/// Where a skeleton is in one frame. It stands on y = 0, in metres.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SkeletonPose {
    /// The frame's number.
    pub frame: usize,
    /// In seconds from the reference frame.
    pub time: f64,
    /// Each joint's turn from the bind pose, relative to its parent, as a quaternion `[x, y, z, w]`.
    pub rotations: Vec<[f64; 4]>,
    /// Each joint's place.
    pub positions: Vec<[f64; 3]>,
}

impl Joint {
    /// The way to it from its parent among `joints`, or from the origin.
    pub(crate) fn offset(&self, joints: &[Self]) -> [f64; 3] {
        std::array::from_fn(|axis| {
            self.position[axis] - self.parent.map_or(0.0, |parent| joints[parent].position[axis])
        })
    }
}

/// The indices of the joints that hang from one.
pub fn children(joints: &[Joint], parent: usize) -> impl Iterator<Item = usize> {
    (0..joints.len()).filter(move |&joint| joints[joint].parent == Some(parent))
}
