# A paper's claims.


use rule run_stage as check_claims with:
    """Each claim, printed against computed."""
    input:
        results=made_by(),
    output:
        done("check_claims"),
