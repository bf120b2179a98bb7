"""A book of `policies`, valued one by one and as a whole (`book`).

Most policies are valued `together`, from the survival `curves` of a table or of a Gaussian model. The rest go `singly`
through the same code as `sdp.value`.
"""
