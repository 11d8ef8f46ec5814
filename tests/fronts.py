"""An import-linter contract: from outside a package, only the package itself is imported, and none of its modules."""

from importlinter import Contract, ContractCheck, fields, output


class Fronts(Contract):
    packages = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        breaches = []
        for package in self.packages:
            inside = graph.find_descendants(package)
            for module in sorted(inside):
                outsiders = graph.find_modules_that_directly_import(module) - inside - {package}
                breaches += [(outsider, module, package) for outsider in sorted(outsiders)]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check):
        for outsider, module, package in check.metadata["breaches"]:
            output.print_error(f"{outsider} imports {module}. Import from {package}, and add the name to its __all__.")
