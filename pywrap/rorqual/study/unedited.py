"""The general programs as they are bundled. Shortcuts hold for these alone."""

from rorqual.study.stan_source import StanSource

# Code digests. After changing one of these programs, or anything that it includes, run the tests
# and update its digest. For pella_tomlinson.stan, first make the same change in its NumPy mirror.
DIGESTS = {
    "adapt_vpa.stan": "efdf2bef5d03f391023f76b3da0a44d151a9545362e0296efdfa4db530faae8f",
    "pella_tomlinson.stan": "103432061c7254c72796144de9bc8b7c9dfebdeb9dd8af5ffeb328c9b81f112e",
    "scaa.stan": "355ec2c474714de6e9a173cd032c232bf6e95cca3016d1418eaa0f144cf9225b",
    "selectivity_curves.stan": "2ce5f5bed32669061615514fa245f7dd1242c858a19e9762dc2266be7db3f212",
    "stock_recruit.stan": "468ae2a6702e554eb81094fed787ee54ee64f889151dcf2f5ef3a51f71e206f5",
}


def is_unedited(source: StanSource) -> bool:
    return source.code_digest in DIGESTS.values()
