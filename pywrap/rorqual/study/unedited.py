"""The general programs as they are bundled. Shortcuts hold for these alone."""

from rorqual.study.stan_source import StanSource

# Code digests. After changing one of these programs, or anything that it includes, run the tests
# and update its digest. For pella_tomlinson.stan, first make the same change in its NumPy mirror.
DIGESTS = {
    "adapt_vpa.stan": "e4c99b6b440cd9fc702d43fc0a75d2dedef6a9571dbe964bf8885128c172cf57",
    "pella_tomlinson.stan": "103432061c7254c72796144de9bc8b7c9dfebdeb9dd8af5ffeb328c9b81f112e",
    "scaa.stan": "d5d9a77beaca10e3f851edb3ee1d3ae58e41fa5f02d7465f8d9bc6b7efd47368",
    "selectivity_curves.stan": "2ce5f5bed32669061615514fa245f7dd1242c858a19e9762dc2266be7db3f212",
    "stock_recruit.stan": "468ae2a6702e554eb81094fed787ee54ee64f889151dcf2f5ef3a51f71e206f5",
}


def is_unedited(source: StanSource) -> bool:
    return source.code_digest in DIGESTS.values()
