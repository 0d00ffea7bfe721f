FROM node:22-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build

FROM node:22-slim AS runtime
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts && npm cache clean --force
COPY --from=build /app/dist dist
# A new named volume takes its owner from this folder.
RUN install -d -o node -g node /data
VOLUME /data
USER node
ENV GADWALL_HOST=0.0.0.0 GADWALL_PORT=4000
EXPOSE 4000
HEALTHCHECK --start-period=60s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.GADWALL_PORT}/healthz`).then((response) => process.exit(response.ok ? 0 : 1))"]
ENTRYPOINT ["node", "/app/dist/gateway/cli/main.js"]

# The flights example with its data, as docker-compose.yml runs it.
FROM runtime AS flights
COPY examples/flights examples/flights
COPY --from=build /app/node_modules/vega-datasets/data/airports.csv /app/node_modules/vega-datasets/data/flights-3m.parquet node_modules/vega-datasets/data/
CMD ["serve", "examples/flights/gadwall.config.ts"]

# The default image serves the data files in /data.
FROM runtime
CMD ["serve", "/data"]
