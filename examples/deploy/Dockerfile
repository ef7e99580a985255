# Put this and .dockerignore beside your package.json, package-lock.json and app.js.

# The full image has git, which npm needs if aiowire comes from a git URL. A tarball is copied in.
FROM node:24 AS install
WORKDIR /app
COPY package.json package-lock.json *.tgz ./
RUN npm ci --omit=dev

FROM node:24-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=install /app/node_modules node_modules
COPY . .
USER node
EXPOSE 8080

# Node is started without a shell or npm, so that SIGTERM reaches it. `docker stop` kills it 10 s later.
CMD ["node", "node_modules/aiowire/dist/cli/main.js", "serve", "app.js", \
     "--host", "0.0.0.0", "--port", "8080", "--shutdown-timeout-ms", "8000", "--access-logfile", "-"]
