//! Looking a user up in the text of `/etc/passwd` and `/etc/group`.

use container_interface::text::{decimal, lines, split, split_once};

/// Another name for [`UserSpec`].
pub use UserSpec as Request;

// The fields of a line. Both files start with a name, a password and an id.
const NAME: usize = 0;
const ID: usize = 2;
const USER_GID: usize = 3;
const USER_HOME: usize = 5;
const GROUP_MEMBERS: usize = 3;

/// `USER[:GROUP]`, each a name or a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UserSpec<'a> {
    /// The user.
    pub user: &'a [u8],
    /// The group, if one was named.
    pub group: Option<&'a [u8]>,
}

/// What the files say of a [`UserSpec`].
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

/// Why a [`UserSpec`] names no account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// No line of `passwd` has that name.
    User,
    /// Its line has no usable ids.
    BrokenUser,
    /// No usable line of `group` has that name.
    Group,
}

impl<'a> UserSpec<'a> {
    /// Splits the option's value.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let (user, group) = split_once(text, b':').unwrap_or((text, b""));
        let user = user.trim_ascii();
        let group = group.trim_ascii();

        if user.is_empty() || !is_name_or_id(user) || !is_name_or_id(group) {
            return None;
        }
        Some(Self {
            user,
            group: (!group.is_empty()).then_some(group),
        })
    }

    /// Looks it up. A number is an id, and needs no entry.
    pub fn resolve(&self, passwd: &'a [u8], groups: &[u8]) -> Result<Account<'a>, Missing> {
        let mut account = find_user(self.user, passwd)?;

        if let Some(group) = self.group {
            account.gid = Some(find_group(group, groups).ok_or(Missing::Group)?);
            account.member = None;
        }
        Ok(account)
    }
}

impl<'a> Account<'a> {
    /// The ids of the other groups that list this user.
    pub fn supplementary_groups(&self, groups: &[u8]) -> impl Iterator<Item = u32> {
        lines(groups)
            .filter(|line| self.is_member_of(line))
            .filter_map(|line| id(field(line, ID)))
            .filter(|&gid| Some(gid) != self.gid)
    }

    fn from_passwd_line(line: &'a [u8]) -> Option<Self> {
        let home = field(line, USER_HOME);

        Some(Self {
            uid: id(field(line, ID))?,
            gid: Some(id(field(line, USER_GID))?),
            home: if home.is_empty() { b"/" } else { home },
            member: Some(field(line, NAME)),
        })
    }

    fn is_member_of(&self, group_line: &[u8]) -> bool {
        let members = field(group_line, GROUP_MEMBERS);
        split(members, b',').any(|name| Some(name.trim_ascii()) == self.member)
    }
}

fn find_user<'a>(user: &[u8], passwd: &'a [u8]) -> Result<Account<'a>, Missing> {
    let uid = id(user);
    let entry = lines(passwd).find(|line| match uid {
        Some(_) => id(field(line, ID)) == uid,
        None => field(line, NAME) == user,
    });

    match entry {
        Some(line) => Account::from_passwd_line(line).ok_or(Missing::BrokenUser),
        None => Ok(Account {
            uid: uid.ok_or(Missing::User)?,
            gid: None,
            home: b"/",
            member: None,
        }),
    }
}

fn find_group(group: &[u8], groups: &[u8]) -> Option<u32> {
    if let Some(gid) = id(group) {
        return Some(gid);
    }

    let line = lines(groups).find(|line| field(line, NAME) == group)?;
    id(field(line, ID))
}

fn is_name_or_id(text: &[u8]) -> bool {
    match decimal(text) {
        Some(_) => id(text).is_some(),
        None => !text.contains(&b':'),
    }
}

fn field(line: &[u8], index: usize) -> &[u8] {
    let field = split(line, b':').nth(index).unwrap_or_default();
    field.trim_ascii()
}

/// The highest value means "leave unchanged" to `setresuid(2)`, which would leave the user root.
fn id(text: &[u8]) -> Option<u32> {
    let id = u32::try_from(decimal(text)?).ok()?;
    (id != u32::MAX).then_some(id)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const PASSWD: &[u8] =
        b"\xef\xbb\xbfapp:x:1000:100::/home/app:/bin/sh\r\n# no\r\nbad:x::0::/:\r\n";
    const GROUP: &[u8] = b"users:x:100:app\r\naudio:x:29:other, app\r\nvideo:x:44:apple\r\n";

    /// The uid, the gid and the supplementary groups.
    fn resolve(text: &'static str) -> Result<(u32, Option<u32>, Vec<u32>), Missing> {
        let spec = UserSpec::parse(text.as_bytes()).unwrap();
        let account = spec.resolve(PASSWD, GROUP)?;
        let groups = account.supplementary_groups(GROUP).collect();
        Ok((account.uid, account.gid, groups))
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

        let malformed = [
            "",
            ":0",
            "4294967295",
            "4294967296",
            "1:4294967295",
            "a:b:c",
        ];
        for text in malformed {
            assert_eq!(UserSpec::parse(text.as_bytes()), None, "{text:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn an_entry_is_found_among_any_noise(
            noise in "([a-y0-9:#, ]{0,20}\r?\n){0,8}",
            uid in 0..u32::MAX,
            gid in 0..u32::MAX,
        ) {
            let passwd = format!("{noise}zed:x:{uid}:{gid}::/z:\n");
            let spec = UserSpec::parse(b"zed").unwrap();

            let account = spec.resolve(passwd.as_bytes(), b"").unwrap();

            prop_assert_eq!(account.uid, uid);
            prop_assert_eq!(account.gid, Some(gid));
            prop_assert_eq!(account.home, b"/z");
        }
    }
}
