import type { CraftContext, CraftPlugin } from "../../api/context.ts";
import { fieldOf, messageOf, RoutecraftError } from "../../errors.ts";
import { badOption } from "../../options.ts";
import type { Shared } from "../route/shared.ts";

function setUpOf(plugin: CraftPlugin): ((context: CraftContext) => unknown) | undefined {
  if (typeof plugin === "function") return plugin;
  const method = fieldOf(plugin, "apply") ?? fieldOf(plugin, "register");
  return typeof method === "function" ? method.bind(plugin) : undefined;
}

export function checkPlugins(plugins: readonly CraftPlugin[]): void {
  const at = plugins.findIndex((plugin) => !setUpOf(plugin));
  if (at < 0) return;
  const suggestion = "Give a function, or an object with apply() or register().";
  throw badOption("The configuration", `plugins[${at}] is not a plugin`, suggestion);
}

/** Runs the plugins in order. Each that started is torn down, even if a later one fails. */
export async function startPlugins({ context, emitter }: Shared): Promise<void> {
  const plugins = (context.config.plugins ?? []).map((plugin, pluginIndex) => {
    const pluginId = plugin.name || `plugin-${pluginIndex}`;
    const emit = (phase: string): void =>
      emitter.emit(["plugin", pluginId, phase], { pluginId, pluginIndex });
    emit("registered");
    return { plugin, pluginId, emit };
  });
  for (const { plugin, pluginId, emit } of plugins) {
    if (context.status !== "starting") return;
    emit("starting");
    try {
      await setUpOf(plugin)!(context);
    } catch (cause) {
      const message = `Plugin "${pluginId}" could not start: ${messageOf(cause)}`;
      throw new RoutecraftError("RC3002", message, { cause });
    }
    emit("started");
    context.onStop(async () => {
      emit("stopping");
      try {
        if (typeof plugin !== "function") await plugin.teardown?.(context);
      } finally {
        emit("stopped");
      }
    });
  }
}
