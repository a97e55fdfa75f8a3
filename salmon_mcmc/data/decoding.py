from salmon_mcmc.data.findings import Findings


def decode(content: bytes, name: str, findings: Findings) -> str:
    return content.decode("utf-8-sig")
