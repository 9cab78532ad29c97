# Not tested under Docker. From the project's root: docker build -f deploy/Dockerfile -t strangler-proxy:0.2.0 .
FROM node:24-bookworm AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
ENV NODE_ENV=production STRANGLER_CONFIG=/etc/strangler/strangler.yaml
COPY --from=build /app/package.json /app/sqlite-driver.cjs /app/
COPY --from=build /app/config/*.yaml /app/config/*.json /app/config/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln -s /app/dist/scripts/strangler.js /usr/local/bin/strangler && install -d -o node -g node -m 700 /data
USER 1000
WORKDIR /data
EXPOSE 8080 8081
# No shell in between, so that SIGTERM and SIGHUP reach the proxy.
ENTRYPOINT ["strangler"]
CMD ["serve", "--listen", "0.0.0.0:8080", "--admin", "0.0.0.0:8081"]
