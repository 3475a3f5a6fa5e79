"""The program that the children of `pool` run: a line of text for each job, and one for each reply."""

from certfe.processes import serve
from certfe.thermo.nodes import Job

if __name__ == "__main__":
    serve(lambda stream: Job.from_request(stream.readline()), lambda job: job.reply(job.solve()))
