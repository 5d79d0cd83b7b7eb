import ij.gui.*;
import ij.io.*;
import java.awt.Point;
import java.io.*;
import java.util.*;
import java.util.zip.*;

/** Prints a line of JSON for each outline of a RoiSet.zip, as ImageJ measures it. It first draws one that is absent. */
public class Rois {
    public static void main(String[] paths) throws IOException {
        if (!new File(paths[0]).exists()) {
            draw(paths[0]);
        }
        try (ZipInputStream zip = new ZipInputStream(new FileInputStream(paths[0]))) {
            for (ZipEntry entry; (entry = zip.getNextEntry()) != null;) {
                Roi roi = new RoiDecoder(zip.readAllBytes(), entry.getName()).getRoi();
                List<String> pixels = new ArrayList<>();
                for (Point each : roi.getContainedPoints()) {
                    pixels.add("[" + each.y + ", " + each.x + "]");
                }
                System.out.printf(
                    "PROBE {\"name\": \"%s\", \"position\": [%d, %d, %d], \"area\": %d, \"pixels\": %s}%n",
                    roi.getName(), roi.getPosition(), roi.getTPosition(), roi.getZPosition(),
                    roi.isArea() ? roi.getStatistics().pixelCount : 0, pixels);
            }
        }
    }

    static void draw(String path) throws IOException {
        Roi[] rois = {
            new Roi(3, 4, 10, 6),
            new OvalRoi(20, 3, 25, 14),
            new Roi(50, 3, 30, 20, 12),
            new ShapeRoi(new OvalRoi(5, 30, 30, 30)).not(new ShapeRoi(new Roi(15, 40, 8, 8))),
            new PolygonRoi(new int[] {45, 90, 70, 50}, new int[] {30, 37, 80, 61}, 4, Roi.POLYGON),
            new EllipseRoi(8, 70, 42, 92, 0.5),
            new Line(0, 0, 9, 9),
        };
        try (ZipOutputStream zip = new ZipOutputStream(new FileOutputStream(path))) {
            for (int n = 0; n < rois.length; n++) {
                rois[n].setName("cell " + n);
                rois[n].setPosition(2);
                zip.putNextEntry(new ZipEntry(n + ".roi"));
                zip.write(RoiEncoder.saveAsByteArray(rois[n]));
            }
        }
    }
}
