"""The few verbs of Helm's command line that the manual uses, on Helm's own library.

Debian and PyPI have no `helm` program, but PyPI has Helm 4 as a library.
"""

import argparse
import sys

import helm_python as helm


def parse_arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("verb", choices=["install", "upgrade", "uninstall"])
    parser.add_argument("release")
    parser.add_argument("chart", nargs="?")
    parser.add_argument("--kubeconfig", required=True)
    parser.add_argument("--namespace", "-n", required=True)
    parser.add_argument("--create-namespace", action="store_true")
    parser.add_argument("--reuse-values", action="store_true")
    parser.add_argument("--set", action="append", default=[])
    return parser.parse_args()


def run(options, cluster):
    values = helm.parse_set_string(",".join(options.set)) if options.set else {}
    release = (options.chart, options.release, values)

    if options.verb == "install":
        cluster.install(*release, create_namespace=options.create_namespace)
    elif options.verb == "upgrade":
        cluster.upgrade(*release, reuse_values=options.reuse_values)
    else:
        cluster.uninstall(options.release)


def main():
    options = parse_arguments()
    try:
        cluster = helm.Config(kubeconfig_path=options.kubeconfig, namespace=options.namespace)
        with cluster:
            run(options, cluster)
    except helm.HelmError as error:
        sys.exit(f"Error: {error}")


main()
