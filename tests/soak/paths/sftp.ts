// A drop folder on OpenSSH.
import { sftp } from "@waycraft/waycraft/sftp";
import { folderPlace } from "../../storages/places.ts";
import { startSshd } from "../../support/sshd.ts";
import { dropFolder, endsOn } from "../drop_folder.ts";
import { around, TIMEOUT_MS } from "../served.ts";

export const ends = ({ SERVER }) => endsOn(sftp({ ...JSON.parse(SERVER), timeout: TIMEOUT_MS }));

export async function open(run) {
  const server = await startSshd();
  const { port, destination, faults, close } = await around(server, run.ledger);
  const env = { SERVER: JSON.stringify(server.options(port)), DESTINATION: destination };
  // A login outlives the server that let it in, so a restart must cut it too.
  const restart = (ms) => (faults["cut the connection"](), faults["restart the server"](ms));
  return {
    ...dropFolder(folderPlace(server.folder.path("home"), ""), run),
    env,
    faults: { ...faults, "restart the server": restart },
    close,
  };
}
