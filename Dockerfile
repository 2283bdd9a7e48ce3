# docker build -t parc1vem .
# docker run --rm --shm-size 1g --user "$(id -u):$(id -g)" -v "$PWD:/data" parc1vem -n 2
FROM debian:bookworm-slim

COPY . /opt/parc1vem
RUN PIP_NO_CACHE_DIR=1 /opt/parc1vem/scripts/setup && apt-get clean && rm -rf /var/lib/apt/lists/*
RUN useradd --create-home parc1vem && install -d -o parc1vem -g parc1vem /data

ENV PATH=/opt/parc1vem/.venv/bin:$PATH
# With --user there may be no home directory.
ENV MPLCONFIGDIR=/tmp/matplotlib
# Containers usually forbid the system call behind Open MPI's single-copy transfers.
ENV OMPI_MCA_btl_vader_single_copy_mechanism=none

USER parc1vem
WORKDIR /data
ENTRYPOINT ["/opt/parc1vem/scripts/run"]
