//! Looking a user up in the text of `/etc/passwd` and `/etc/group`.

use container_interface::text::{decimal, lines, split, split_once};

/// `USER[:GROUP]`, each a name or a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// The user.
    pub user: &'a [u8],
    /// The group, if one was named.
    pub group: Option<&'a [u8]>,
}

/// What the files say of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Account<'a> {
    /// The user id.
    pub uid: u32,
    /// The group asked for, else the user's own. `None` for a bare number with no entry.
    pub gid: Option<u32>,
    /// The home directory, `/` if there is none.
    pub home: &'a [u8],
    /// The name to look for among groups' members. Naming a group turns that off, as in gosu.
    member: Option<&'a [u8]>,
}

/// Why a request names no account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// No line of `passwd` has that name.
    User,
    /// Its line has no usable ids.
    BrokenUser,
    /// No usable line of `group` has that name.
    Group,
}

impl<'a> Request<'a> {
    /// Splits the option's value.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let (user, group) = split_once(text, b':').unwrap_or((text, &[]));
        let (user, group) = (user.trim_ascii(), group.trim_ascii());
        let usable =
            |part: &[u8]| !part.contains(&b':') && (decimal(part).is_none() || id(part).is_some());
        let group = Some(group).filter(|group| !group.is_empty());
        (!user.is_empty() && usable(user) && group.is_none_or(usable))
            .then_some(Self { user, group })
    }

    /// Looks it up. A number is an id, and needs no entry.
    pub fn resolve(&self, passwd: &'a [u8], groups: &[u8]) -> Result<Account<'a>, Missing> {
        let number = id(self.user);
        let entry = lines(passwd).find(|line| match number {
            Some(_) => id(field(line, 2)) == number,
            None => field(line, 0) == self.user,
        });
        let mut account = match entry {
            Some(line) => Account {
                uid: id(field(line, 2)).ok_or(Missing::BrokenUser)?,
                gid: Some(id(field(line, 3)).ok_or(Missing::BrokenUser)?),
                home: Some(field(line, 5))
                    .filter(|home| !home.is_empty())
                    .unwrap_or(b"/"),
                member: Some(field(line, 0)),
            },
            None => Account {
                uid: number.ok_or(Missing::User)?,
                gid: None,
                home: b"/",
                member: None,
            },
        };
        if let Some(group) = self.group {
            let named = || {
                id(field(
                    lines(groups).find(|line| field(line, 0) == group)?,
                    2,
                ))
            };
            account.gid = Some(id(group).or_else(named).ok_or(Missing::Group)?);
            account.member = None;
        }
        Ok(account)
    }
}

impl Account<'_> {
    /// The ids of the other groups that list this user.
    pub fn supplementary_groups(&self, groups: &[u8]) -> impl Iterator<Item = u32> {
        let lists_user = |line: &&[u8]| {
            split(field(line, 3), b',').any(|name| Some(name.trim_ascii()) == self.member)
        };
        let ids = lines(groups)
            .filter(lists_user)
            .filter_map(|line| id(field(line, 2)));
        ids.filter(|&gid| Some(gid) != self.gid)
    }
}

fn field(line: &[u8], index: usize) -> &[u8] {
    split(line, b':')
        .nth(index)
        .unwrap_or_default()
        .trim_ascii()
}

/// The highest value means "leave unchanged" to `setresuid(2)`, which would leave the user root.
fn id(text: &[u8]) -> Option<u32> {
    decimal(text)?.try_into().ok().filter(|&id| id != u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const PASSWD: &[u8] =
        b"\xef\xbb\xbfapp:x:1000:100::/home/app:/bin/sh\r\n# no\r\nbad:x::0::/:\r\n";
    const GROUP: &[u8] = b"users:x:100:app\r\naudio:x:29:other, app\r\nvideo:x:44:apple\r\n";

    fn resolve(text: &'static str) -> Result<(u32, Option<u32>, Vec<u32>), Missing> {
        let account = Request::parse(text.as_bytes())
            .unwrap()
            .resolve(PASSWD, GROUP)?;
        Ok((
            account.uid,
            account.gid,
            account.supplementary_groups(GROUP).collect(),
        ))
    }

    #[test]
    fn names_and_numbers_find_the_same_account() {
        assert_eq!(resolve("app"), Ok((1000, Some(100), vec![29])));
        assert_eq!(resolve("1000:"), resolve("app"));
        assert_eq!(resolve("app:video"), Ok((1000, Some(44), vec![])));
        assert_eq!(resolve("7"), Ok((7, None, vec![])));
    }

    #[test]
    fn a_missing_or_broken_entry_never_becomes_root() {
        assert_eq!(resolve("ap"), Err(Missing::User));
        assert_eq!(resolve("bad"), Err(Missing::BrokenUser));
        assert_eq!(resolve("app:nope"), Err(Missing::Group));
        for bad in [
            "",
            ":0",
            "4294967295",
            "4294967296",
            "1:4294967295",
            "a:b:c",
        ] {
            assert_eq!(Request::parse(bad.as_bytes()), None, "{bad:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn an_entry_is_found_among_any_noise(
            noise in "([a-y0-9:#, ]{0,20}\r?\n){0,8}", uid in 0..u32::MAX, gid in 0..u32::MAX,
        ) {
            let passwd = format!("{noise}zed:x:{uid}:{gid}::/z:\n");
            let found = Request::parse(b"zed").unwrap().resolve(passwd.as_bytes(), b"").unwrap();
            prop_assert_eq!((found.uid, found.gid, found.home), (uid, Some(gid), &b"/z"[..]));
        }
    }
}
