"""Makes Services work on the node, in place of kube-proxy and CoreDNS: services.py CREDENTIALS

Each Service's address leads to its first ready endpoint, or is refused if it has none. dnsmasq
answers for the Services' names, and asks no other server.
"""

import http.client
import json
import signal
import ssl
import subprocess
import sys
import time
from pathlib import Path

NODE = "10.200.0.1"
HOSTS = Path("/run/services.hosts")


def connect(credentials):
    tls = ssl.create_default_context(cafile=credentials / "ca.crt")
    tls.load_cert_chain(credentials / "admin.crt", credentials / "admin.key")
    return http.client.HTTPSConnection(NODE, 6443, context=tls, timeout=5)


def list_objects(api_server, resource):
    """The objects of all namespaces, by NAME.NAMESPACE."""
    api_server.request("GET", f"/api/v1/{resource}")
    items = json.load(api_server.getresponse())["items"]
    return {"{name}.{namespace}".format_map(item["metadata"]): item for item in items}


def first_endpoint(endpoints, port_name):
    for subset in endpoints.get("subsets", []):
        for address in subset.get("addresses", []):
            for port in subset["ports"]:
                if port.get("name") == port_name:
                    return f"{address['ip']}:{port['port']}"
    return None


def firewall_rules(services, endpoints):
    # Between two pods on one bridge, the answer must come back through the node to be translated.
    translations = ["-A POSTROUTING -m conntrack --ctstate DNAT -j MASQUERADE"]
    refusals = []

    for name, service in services.items():
        for port in service["spec"]["ports"]:
            traffic = f"-p tcp -d {service['spec']['clusterIP']} --dport {port['port']}"
            endpoint = first_endpoint(endpoints.get(name, {}), port.get("name"))
            if endpoint is None:
                refusals.append(f"-A OUTPUT {traffic} -j REJECT")
                refusals.append(f"-A FORWARD {traffic} -j REJECT")
            else:
                translations.append(f"-A OUTPUT {traffic} -j DNAT --to {endpoint}")
                translations.append(f"-A PREROUTING {traffic} -j DNAT --to {endpoint}")

    return "\n".join(["*nat", *translations, "COMMIT", "*filter", *refusals, "COMMIT", ""])


def host_lines(services):
    lines = ""
    for name, service in services.items():
        lines += f"{service['spec']['clusterIP']} {name}.svc.cluster.local\n"
    return lines


def start_name_server():
    HOSTS.touch()
    options = ["--no-daemon", "--conf-file=", "--no-resolv", "--no-hosts", "--local=/#/"]
    options += ["--bind-interfaces", f"--listen-address={NODE}", f"--addn-hosts={HOSTS}"]
    return subprocess.Popen(["dnsmasq", *options])


def main():
    api_server = connect(Path(sys.argv[1]))
    name_server = start_name_server()
    rules_in_force = None

    while True:
        time.sleep(0.2)
        try:
            services = list_objects(api_server, "services")
            rules = firewall_rules(services, list_objects(api_server, "endpoints"))
        except (OSError, KeyError, ValueError, http.client.HTTPException) as error:
            # The API server is being restarted.
            print(repr(error), flush=True)
            api_server.close()
            continue

        if rules != rules_in_force:
            restore = ["iptables-legacy-restore", "--wait"]
            subprocess.run(restore, input=rules, text=True, check=True)
            HOSTS.write_text(host_lines(services))
            name_server.send_signal(signal.SIGHUP)
            rules_in_force = rules


main()
