# An image for a project that `craft init` wrote on Node. Keep node_modules, .env and .craft out of
# it with a .dockerignore.
FROM node:22-slim
WORKDIR /app
COPY . .
RUN npm ci --omit=dev && mkdir /state && chown node /state
USER node
ENV HOST=0.0.0.0 NODE_ENV=production
VOLUME /state
EXPOSE 3000
# Node runs the command itself. Under `npm start`, SIGTERM might not reach it.
CMD ["node", "node_modules/.bin/craft", "run", "capabilities", "--state", "/state/state.db"]
