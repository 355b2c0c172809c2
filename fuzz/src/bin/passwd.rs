//! `--user` against passwd and group files.
#![no_main]

use sentinit::account::Request;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(3, |&byte| byte == 0);
    let user = parts.next().unwrap_or_default();
    let passwd = parts.next().unwrap_or_default();
    let groups = parts.next().unwrap_or_default();

    let Some(request) = Request::parse(user) else {
        return;
    };
    let Ok(account) = request.resolve(passwd, groups) else {
        return;
    };

    // To the kernel, -1 means "leave it as it is", which is root.
    assert_ne!(account.uid, u32::MAX);
    assert_ne!(account.gid, Some(u32::MAX));
    for gid in account.supplementary_groups(groups) {
        assert_ne!(gid, u32::MAX);
    }

    // Nobody becomes root unless a 0 is written somewhere.
    if account.uid == 0 {
        assert!(user.contains(&b'0') || passwd.contains(&b'0'));
    }
});
