# Precordia's accounts, as Mosquitto's dynamic security plugin takes them. Each has exactly one role.

def allow(types; topics): [{acltype: types, topic: topics, priority: 0, allow: true}];

def published($patient): "precordia/\($patient)/" + ("estimates", "status", "alerts", "days");

def control: "$CONTROL/dynamic-security/#";

# The plugin's rules cannot name the user, so each patient has a role. No account's name holds a colon.
def gateway_role($patient): {
    rolename: "gateway:\($patient)",
    acls: (
        allow("publishClientSend"; published($patient), "precordia/\($patient)/up/#")
        + allow("subscribePattern", "publishClientReceive"; "precordia/\($patient)/down/#")
    )
};

# The clinic may subscribe by any filter, shared or not, and is given only what its role receives.
def clinic_roles: [
    {
        rolename: "clinician",
        acls: (allow("subscribePattern"; "#") + allow("publishClientReceive"; published("+")))
    },
    {
        rolename: "dashboard",
        acls: (
            allow("subscribePattern"; "#")
            + allow("publishClientReceive"; published("+"), "precordia/+/up/#")
            + allow("publishClientSend"; "precordia/+/down/#")
        )
    },
    {rolename: "admin", acls: allow("publishClientSend", "subscribePattern", "publishClientReceive"; control)}
];

# The first release had one role for people and dashboards, and its manual gave dashboards these names.
def kind_for($asked; $name):
    if $asked == "clinician" and ($name | test("^dashboard(-[0-9]+)?$")) then "dashboard" else $asked end;

def roles_for($kind; $name): [{rolename: (if $kind == "gateway" then "gateway:\($name)" else $kind end)}];

def kind: .roles[0].rolename // "none" | split(":")[0];

def account($name): .clients[] | select(.username == $name);

# From a line "NAME KIND HASH". The password file and the plugin use the same PBKDF2, so no password changes.
def imported:
    split(" ") as [$name, $asked, $hash]
    | ($hash // "" | split("$")) as [$_, $scheme, $iterations, $salt, $password]
    | if $scheme == "7" and $password and ($asked | IN("gateway", "clinician", "admin")) then {
        username: $name,
        roles: roles_for(kind_for($asked; $name); $name),
        iterations: ($iterations | tonumber),
        $salt,
        $password
    } else error("the line of \($name) cannot be read") end;

# The plugin's whole file, from a list of accounts.
def store: {
    defaultACLAccess: {publishClientSend: false, publishClientReceive: false, subscribe: false, unsubscribe: true},
    clients: .,
    groups: [],
    roles: (clinic_roles + map(select(kind == "gateway") | gateway_role(.username)))
};

def as_read($line): {password: ($line | rtrimstr("\n"))};

def enrol($kind; $name; $password): [
    # An enrolment or a revocation that was cut short may have left the role behind.
    (select($kind == "gateway") | gateway_role($name)
        | {command: "deleteRole", rolename}, {command: "createRole"} + .),
    {command: "createClient", username: $name, roles: roles_for($kind; $name)} + as_read($password)
];

def revoke($name): [
    {command: "deleteClient", username: $name},
    {command: "deleteRole", rolename: "gateway:\($name)"}
];

def set_password($name; $password): [{command: "setClientPassword", username: $name} + as_read($password)];

def promote($name): [
    {command: "addClientRole", username: $name, rolename: "dashboard"},
    {command: "removeClientRole", username: $name, rolename: "clinician"}
];
