//! `--user` against passwd and group files.
#![no_main]

use sentinit::account::Request;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(3, |&byte| byte == 0);
    let [user, passwd, groups] = [(); 3].map(|()| parts.next().unwrap_or_default());
    if let Some(Ok(account)) = Request::parse(user).map(|asked| asked.resolve(passwd, groups)) {
        // To the kernel, -1 means "leave it as it is", which is root.
        let mut ids = account
            .supplementary_groups(groups)
            .chain(account.gid)
            .chain([account.uid]);
        assert!(ids.all(|id| id != u32::MAX));
        assert!(account.uid != 0 || user.contains(&b'0') || passwd.contains(&b'0'));
    }
});
