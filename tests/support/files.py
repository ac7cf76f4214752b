"""Small files, as other programs write them."""

import struct

import numpy as np
import pydicom
import pytest
import tifffile
import zarr


def pixels(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape).astype(dtype)


def item(**attributes):
    """A DICOM sequence of one item."""
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return [dataset]


def dicom(data, photometric="MONOCHROME2", bits=None, **attributes):
    (dataset,) = item(SOPClassUID=pydicom.uid.CTImageStorage)
    dataset.set_pixel_data(data, photometric, bits or 8 * data.itemsize)
    dataset.update(attributes)
    return dataset


def save_dicom(path, data, photometric="MONOCHROME2", **attributes):
    dicom(data, photometric, **attributes).save_as(path, enforce_file_format=True)
    return path


def save_series(folder, depths, series=1, numbers=None, sideways=0.0, **attributes):
    """Slices at these depths, under names without endings that are in no useful order."""
    folder.mkdir(exist_ok=True)
    data = pixels(len(depths), 8, 9) + series
    attributes = {
        "SeriesInstanceUID": f"1.2.{series}",
        "SeriesNumber": series,
        "PixelSpacing": [0.5, 0.25],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
    } | attributes
    _, down = along = np.reshape(attributes["ImageOrientationPatient"], (2, 3))
    for i, depth in enumerate(depths):
        position = np.array([5, 6, 7]) + depth * (np.cross(*along) + sideways * down)
        save_dicom(
            folder / f"IM{(i * 7) % 23}_{series}_{len(list(folder.iterdir()))}",
            data[i],
            ImagePositionPatient=position.round(4).tolist(),
            InstanceNumber=i + 1 if numbers is None else numbers[i],
            **attributes,
        )
    return data


def add_image(group, data, axes="yx", version="0.4", **more):
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": "scale", "scale": [1.0] * data.ndim}],
    }
    listed = [{"name": a, "type": "space"} if isinstance(a, str) else a for a in axes]
    image = {"axes": listed, "datasets": [level]}
    if version == "0.5":
        group.attrs["ome"] = {"version": version, "multiscales": [image], **more}
    else:
        group.attrs.update({"multiscales": [image | {"version": version}], **more})
    names = {"dimension_names": [axis["name"] for axis in listed]} if version == "0.5" else {}
    group.create_array("0", data=data, **names)


def save_plate(path, fields, version="0.4"):
    """Each field has labels. Gives the pixels of each."""

    def describe(group, **attributes):
        if version == "0.5":
            attributes = {"ome": attributes | {"version": version}}
        group.attrs.update(attributes)

    wells = list(dict.fromkeys(field.rpartition("/")[0] for field in fields))
    rows, columns = (sorted({well.split("/")[i] for well in wells}) for i in (0, 1))
    plate = zarr.open_group(path, mode="w", zarr_format=3 if version == "0.5" else 2)
    listed = [
        {"path": well, "rowIndex": rows.index(well[0]), "columnIndex": columns.index(well[2:])}
        for well in wells
    ]
    names = {"rows": [{"name": r} for r in rows], "columns": [{"name": c} for c in columns]}
    describe(plate, plate={"wells": listed, **names})
    for well in wells:
        images = [{"path": field.rpartition("/")[2]} for field in fields if field.startswith(well)]
        describe(plate.require_group(well), well={"images": images})
    data = {field: pixels(8, 9) // 2 + i for i, field in enumerate(fields)}
    for field, own in data.items():
        add_image(plate.require_group(field), own, version=version)
        describe(plate.require_group(f"{field}/labels"), labels=["nuclei"])
        labels = plate.require_group(f"{field}/labels/nuclei")
        add_image(labels, own % 3, version=version, **{"image-label": {}})
    return data


def save_ome_set(folder, count=3, companion=False):
    """One file for each channel, of four planes each."""
    data = pixels(count, 4, 8, 9)
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="4">'
        f'<UUID FileName="C{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in range(count)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="9" '
        f'SizeY="8" SizeZ="4" SizeC="{count}" SizeT="1" PhysicalSizeX="0.5">'
        f"{planes}</Pixels></Image>"
    )
    frame = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'
    )
    if companion:
        (folder / "set.companion.ome").write_text(frame.format(99, image))
        image = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:99"/>'
    for c in range(count):
        options = {"description": frame.format(c, image), "photometric": "minisblack"}
        tifffile.imwrite(folder / f"C{c}.ome.tif", data[c], metadata=None, **options)
    return data


def save_czi(path, data, **metadata):
    """From an array with the axes scene, T, C, Y and X."""
    czi = pytest.importorskip("pylibCZIrw.czi", reason="it has no wheel for this platform")
    with czi.create_czi(str(path)) as file:
        for s, t, c in np.ndindex(data.shape[:3]):
            plane = np.atleast_3d(data[s, t, c])
            file.write(plane, location=(100 * s - 50, 0), plane={"T": t, "C": c}, scene=s)
        file.write_metadata(**metadata)


def save_lif(path, data, dimensions):
    """One 8-bit image whose slowest axis is its two channels. `dimensions` are (number, length)."""
    strides = data.strides[1:]
    listed = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="1e-5" '
        f'Length="{length}" Unit="{"s" if number == 4 else "m"}" BitInc="0" BytesInc="{stride}"/>'
        for (number, length), count, stride in zip(dimensions, data.shape[1:], strides, strict=True)
    )
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" '
        f'Min="0" Max="255" Unit="" LUTName="{table}" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{c * data.strides[0]}"/>'
        for c, table in enumerate(("Green", "Red"))
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/><Children>'
        f'<Element Name="cells"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
        f"<Dimensions>{listed}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{data.nbytes}" MemoryBlockID="MemBlock_1"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )

    def block(start, text):
        body = start + struct.pack("<BI", 0x2A, len(text)) + text.encode("utf-16-le")
        return struct.pack("<II", 0x70, len(body)) + body

    memory = block(struct.pack("<BQ", 0x2A, data.nbytes), "MemBlock_1")
    path.write_bytes(block(b"", xml) + memory + data.tobytes())


def save_with_optics(path, data, size=0.1, emissions=(450, 650), mode="WideField"):
    """An OME-TIFF of (C, Y, X), whose second objective was used."""
    channels = "".join(
        f'<Channel ID="Channel:0:{c}" SamplesPerPixel="1" EmissionWavelength="{emission}" '
        f'AcquisitionMode="{mode}"/>'
        for c, emission in enumerate(emissions)
    )
    count, height, width = data.shape
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3"/>'
        '<Objective ID="Objective:1" LensNA="0.9" Immersion="Water"/></Instrument>'
        '<Image ID="Image:0"><InstrumentRef ID="Instrument:0"/>'
        '<ObjectiveSettings ID="Objective:1"/>'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{data.dtype}" SizeX="{width}" '
        f'SizeY="{height}" SizeC="{count}" SizeZ="1" SizeT="1" PhysicalSizeX="{1000 * size}" '
        f'PhysicalSizeXUnit="nm" PhysicalSizeY="{size}">{channels}<TiffData/></Pixels>'
        "</Image></OME>"
    )
    tifffile.imwrite(path, data, description=xml, metadata=None, photometric="minisblack")
