//! What reading and writing agree on.

/// The first bytes of a file, and the last of a finished one.
pub const MAGIC: &[u8] = b"\x89MCAP0\r\n";
/// The name of the metadata record that marks our recordings, and their format's version.
pub const MARK: &str = "warpfuse";
pub const VERSION: u32 = 1;

/// The first byte of each kind of record. The length of its contents follows, in 8 bytes.
pub mod op {
    pub const HEADER: u8 = 1;
    pub const FOOTER: u8 = 2;
    pub const SCHEMA: u8 = 3;
    pub const CHANNEL: u8 = 4;
    pub const MESSAGE: u8 = 5;
    pub const CHUNK: u8 = 6;
    pub const MESSAGE_INDEX: u8 = 7;
    pub const CHUNK_INDEX: u8 = 8;
    pub const STATISTICS: u8 = 11;
    pub const METADATA: u8 = 12;
    pub const METADATA_INDEX: u8 = 13;
    pub const SUMMARY_OFFSET: u8 = 14;
    pub const DATA_END: u8 = 15;
}
