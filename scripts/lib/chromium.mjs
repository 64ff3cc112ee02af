import { chromium } from "playwright-core";
import { findChromium } from "./programs.mjs";

const DISABLED_FEATURES = [
  // Each new profile would load two pages for an address bar that nobody sees, at a third of its whole cost.
  ...["WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup"],
  // The flag replaces Playwright's own, so what that turns off is named again: what it cannot drive, and what calls out.
  ...["AvoidCorsURLLoaderRestartOnRedirect", "AvoidUnnecessaryBeforeUnloadCheckSync", "DestroyProfileOnBrowserClose"],
  ...["HttpsFirstBalancedModeAutoEnable", "HttpsUpgrades", "PaintHolding", "ThirdPartyStoragePartitioning"],
  ...["AimEnabled", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints"],
  ...["PreconnectToSearch", "SkipListAccountsWithoutGaiaCookies", "SuppressFullscreenFromUnfocusedView"],
];

/** A Chromium for tests, which open hundreds of profiles. */
export async function launchChromium(args) {
  return chromium.launch({
    executablePath: await findChromium(),
    args: [...args, "--disable-quic", `--disable-features=${DISABLED_FEATURES}`],
  });
}
