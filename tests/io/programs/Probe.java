import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;
import ij.process.ImageProcessor;

/** Prints a line of JSON for each TIFF: what plain ImageJ makes of it. */
public class Probe {
    public static void main(String[] paths) {
        for (String path : paths) {
            ImagePlus image = new Opener().openImage(path);
            System.out.println(image == null ? "PROBE null" : "PROBE " + describe(image));
        }
    }

    static String describe(ImagePlus image) {
        Calibration c = image.getCalibration();
        java.util.List<Double> sums = new java.util.ArrayList<>();
        for (int n = 1; n <= image.getStackSize(); n++) {
            ImageProcessor plane = image.getStack().getProcessor(n);
            double sum = 0;
            for (int i = 0; i < plane.getPixelCount(); i++) {
                int v = plane.get(i);
                sum += image.getBitDepth() == 24 ? (v >> 16 & 255) + (v >> 8 & 255) + (v & 255) : c.getCValue(plane.getf(i));
            }
            sums.add(sum);
        }
        return String.format(
            "{\"tzc\": [%s, %s, %s], \"steps\": [%s, %s, %s, %s], \"unit\": %s, \"tunit\": \"%s\", \"sums\": %s}",
            image.getNFrames(), image.getNSlices(), image.getNChannels(),
            c.frameInterval, c.pixelDepth, c.pixelHeight, c.pixelWidth,
            java.util.Arrays.toString(c.getUnit().chars().toArray()), c.getTimeUnit(), sums);
    }
}
