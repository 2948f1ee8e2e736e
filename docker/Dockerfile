# From the project's root:
#   docker build -t fvedg -f docker/Dockerfile .
#   docker run --rm -u "$(id -u):$(id -g)" -v "$PWD:/work" fvedg
# The DOLFINx wheel is for x86-64 alone. For ARM, see Dockerfile.dolfinx.
FROM debian:13.8-slim

# DOLFINx compiles new UFL forms and expressions with C, so the compiler stays.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates gcc libc6-dev 'python3-dev=3.13.*' 'python3-venv=3.13.*' tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home fvedg \
    && install -d -o fvedg -g fvedg /work

# `generic` keeps the kernels valid on every x86-64 processor.
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    XDG_CACHE_HOME=/var/cache/user \
    FVEDG_CACHE=/var/cache/user/fvedg \
    MPLCONFIGDIR=/var/cache/user/matplotlib

COPY pyproject.toml constraints.txt README.md LICENSE /opt/fvedg/
COPY fvedg /opt/fvedg/fvedg
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --only-binary=:all: --constraint /opt/fvedg/constraints.txt \
        '/opt/fvedg[solver]' \
    && rm -r /opt/fvedg/fvedg

# `docker run -u` may name any user, and each must be able to add to the caches.
COPY docker/precompile.sh /opt/fvedg/
RUN sh /opt/fvedg/precompile.sh && chmod -R a+rwX "$XDG_CACHE_HOME"

COPY demos /opt/fvedg/demos
COPY scripts/demo.sh /opt/fvedg/
RUN chmod -R a+rX /opt/fvedg

USER fvedg
WORKDIR /work
# tini hands `docker stop` and Ctrl-C to the whole job, so that it can save its state.
ENTRYPOINT ["tini", "-s", "-g", "--"]
CMD ["sh", "/opt/fvedg/demo.sh"]
