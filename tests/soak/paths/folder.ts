// A drop folder on this machine. A file is acknowledged by being moved to the archive.
import { folderPlace } from "../../storages/places.ts";
import { startDestination } from "../destination.ts";
import { dropFolder, endsOn } from "../drop_folder.ts";

export const ends = () => endsOn(undefined);

export async function open(run) {
  const destination = await startDestination(run.ledger);
  return {
    ...dropFolder(folderPlace(run.folder.root, ""), run),
    env: { DESTINATION: destination.url },
    faults: { "fail the destination": destination.fail },
    close: destination.close,
  };
}
