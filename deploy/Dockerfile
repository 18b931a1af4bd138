FROM python:3.11.14-slim-bookworm AS build
RUN python -m venv /opt/tuuli
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/root/.cache/pip \
    /opt/tuuli/bin/pip install --disable-pip-version-check --constraint constraints.txt .

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/tuuli tuuli
COPY --from=build /opt/tuuli /opt/tuuli
# numba would cache beside the code, where this user cannot write.
ENV PATH=/opt/tuuli/bin:$PATH NUMBA_CACHE_DIR=/var/lib/tuuli/compiled
USER 10001:10001
WORKDIR /var/lib/tuuli
VOLUME /var/lib/tuuli
EXPOSE 8080
ENTRYPOINT ["tuuli"]
CMD ["serve"]
