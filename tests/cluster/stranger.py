"""Ask each of a test's own Dask processes who it is, without the run's credentials.

Prints how many answered. This client believes any server, so a refusal is the server's.
"""

import asyncio
import logging
import ssl
import sys

import dask
import distributed

from simstudy.execution.launchers.access import Credentials


async def is_answered(address, context):
    try:
        async with distributed.rpc(
            address, connection_args={"ssl_context": context}, timeout=1
        ) as server:
            return "type" in await asyncio.wait_for(server.identity(), 10)
    except (OSError, ValueError, distributed.comm.core.FatalCommClosedError):
        return False


async def count_answers(addresses):
    with dask.config.set(Credentials.throwaway().dask_settings()):
        own_key = distributed.Security().get_connection_args("client")["ssl_context"]
    no_key = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for context in (own_key, no_key):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    ways = [("tcp", None), ("tls", own_key), ("tls", no_key)]
    attempts = [is_answered(f"{way}://{each}", key) for each in addresses for way, key in ways]
    return sum(await asyncio.gather(*attempts))


if __name__ == "__main__":
    logging.disable()
    print(asyncio.run(count_answers(sys.argv[1:])))
