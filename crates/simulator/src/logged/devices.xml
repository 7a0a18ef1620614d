<?xml version="1.0" encoding="UTF-8"?>
<!-- A simulated lathe. Like many a real description, this one promises more than the machine gives. -->
<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:1.3">
  <Devices>
    <Device id="lathe" name="lathe" uuid="simulated-lathe">
      <DataItems><DataItem id="avail" type="AVAILABILITY" category="EVENT"/></DataItems>
      <Components>
        <Axes id="axes"><Components>
          <Linear id="x" name="X"><DataItems>
            <DataItem id="x_pos" type="POSITION" subType="ACTUAL" category="SAMPLE" units="MILLIMETER"/>
          </DataItems></Linear>
          <Linear id="z" name="Z"><DataItems>
            <DataItem id="z_pos" type="POSITION" subType="ACTUAL" category="SAMPLE" units="MILLIMETER"/>
          </DataItems></Linear>
          <Rotary id="c" name="C"><DataItems>
            <DataItem id="c_load" type="LOAD" category="SAMPLE" units="PERCENT"/>
            <DataItem id="s_load" type="LOAD" category="SAMPLE" units="PERCENT"/>
            <DataItem id="s_rpm" type="ROTARY_VELOCITY" subType="ACTUAL" category="SAMPLE"/>
          </DataItems></Rotary>
        </Components></Axes>
        <Controller id="control"><Components>
          <Path id="path"><DataItems>
            <DataItem id="execution" type="EXECUTION" category="EVENT"/>
            <DataItem id="mode" type="CONTROLLER_MODE" category="EVENT"/>
            <DataItem id="program" type="PROGRAM" category="EVENT"/>
            <DataItem id="line" type="LINE" category="EVENT"/>
            <DataItem id="tool" type="TOOL_NUMBER" category="EVENT"/>
            <DataItem id="feed" type="PATH_FEEDRATE" subType="ACTUAL" category="SAMPLE" units="MILLIMETER/SECOND"/>
            <DataItem id="parts" type="PART_COUNT" category="EVENT"/>
            <DataItem id="uptime" type="ACCUMULATED_TIME" category="SAMPLE" units="SECOND"/>
          </DataItems></Path>
        </Components></Controller>
      </Components>
    </Device>
  </Devices>
</MTConnectDevices>
